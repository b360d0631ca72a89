import io
import pickle

import numpy as np
import pytest

from metalearn.core.errors import InputError
from metalearn.networks.bank import NetworkBank
from tests.support.networks import small_bank, wavy

BANK = small_bank()
Y = wavy(70, 4)


def assert_same(bank):
    assert bank.digest == BANK.digest
    for ours, theirs in zip(bank.forecast(Y, 4, 9), BANK.forecast(Y, 4, 9), strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_a_bank_survives_a_file_without_pickles():
    file = io.BytesIO()
    np.savez(file, other=np.ones(3), **BANK.to_arrays())
    file.seek(0)
    assert_same(NetworkBank.from_arrays(np.load(file, allow_pickle=False)))


def test_a_bank_survives_the_other_byte_order():
    arrays = {name: a.astype(a.dtype.newbyteorder()) for name, a in BANK.to_arrays().items()}
    assert_same(NetworkBank.from_arrays(arrays))


def test_a_used_bank_pickles_as_small_as_a_new_one():
    bank = small_bank()
    size = len(pickle.dumps(bank))
    bank.forecast(Y, 4, 9)
    assert len(pickle.dumps(bank)) == size
    assert_same(pickle.loads(pickle.dumps(bank)))


def test_the_digest_notices_one_weight():
    arrays = {name: array.copy() for name, array in BANK.to_arrays().items()}
    arrays["season24_weights3"][1, 2, 3] += 0.01
    assert NetworkBank.from_arrays(arrays).digest != BANK.digest


def test_every_array_is_needed():
    arrays = BANK.to_arrays()
    for missing in arrays:
        with pytest.raises(InputError, match=f"'{missing}' is missing"):
            NetworkBank.from_arrays({name: a for name, a in arrays.items() if name != missing})


def changed(array, position, value):
    array = array.copy()
    array.flat[position] = value
    return array


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("version", lambda a: a * 0),
        ("version", lambda a: a.astype(str)),
        ("seasons", lambda a: a[1:]),
        ("seasons", lambda a: np.r_[a, 4]),
        ("seasons", lambda a: a[:0]),
        ("season4_layout", lambda a: a[:3]),
        ("season4_layout", lambda a: a[:-1]),
        ("season4_layout", lambda a: a.astype(float)),
        ("season4_weights0", lambda a: a[:, 1:]),
        ("season4_weights2", lambda a: a[:1]),
        ("season4_weights2", lambda a: a[0]),
        ("season4_weights2", lambda a: a.astype(np.float32)),
        ("season4_weights5", lambda a: changed(a, 5, np.nan)),
        ("season4_biases1", lambda a: changed(a, 5, -np.inf)),
        ("season4_biases5", lambda a: a[:, :0]),
    ],
)
def test_damaged_arrays_are_refused(name, damage):
    arrays = BANK.to_arrays()
    with pytest.raises(InputError, match="damaged"):
        NetworkBank.from_arrays(arrays | {name: damage(arrays[name])})


@pytest.mark.parametrize("position", range(7))
@pytest.mark.parametrize("value", [-1, 0, 10**12])
def test_impossible_layouts_are_refused(position, value):
    arrays = BANK.to_arrays()
    layout = changed(arrays["season4_layout"], position, value)
    with pytest.raises(InputError, match="damaged"):
        NetworkBank.from_arrays(arrays | {"season4_layout": layout})


def test_a_later_encoding_asks_for_an_upgrade():
    with pytest.raises(InputError, match="Upgrade"):
        NetworkBank.from_arrays(BANK.to_arrays() | {"version": np.array([99])})
