"""FFORMA behind the interfaces of other libraries."""
