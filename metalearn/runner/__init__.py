"""The one expensive step, and how it is cached and spread over cores or machines."""
