import pytest

from metalearn.core.fingerprint import source_fingerprint


def test_a_module_that_cannot_be_found_is_an_error():
    with pytest.raises(ModuleNotFoundError, match=r"metalearn\.numerics\.gone"):
        source_fingerprint("metalearn.numerics.gone")
    with pytest.raises(ModuleNotFoundError, match=r"metalearn\.numerics\.gone"):
        source_fingerprint("metalearn.numerics.stl", ("metalearn.numerics.gone",))


def test_it_covers_what_a_module_imports():
    module = "metalearn.numerics.stl"
    assert source_fingerprint(module) != source_fingerprint(module, ("metalearn.numerics.jit",))
