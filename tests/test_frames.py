import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from riskengine.frames import Groups

ROW = st.tuples(
    st.sampled_from(["b", "a", "", "B"]),
    st.sampled_from([1.5, -2.0, np.nan]),
    st.sampled_from(["2025-03-04", "2025-03-03", "NaT"]),
    st.sampled_from([1.0, 10.0, 100.0, np.nan]),
)


@given(st.lists(ROW, min_size=1))
def test_groups_are_those_of_pandas(rows):
    book, strike, expiry, amount = zip(*rows, strict=True)
    keys = np.array(book, dtype=object), np.array(strike), np.array(expiry, dtype="datetime64[D]")
    groups = Groups.by(*keys)
    theirs = pd.DataFrame(dict(enumerate(keys))).assign(amount=amount).groupby([0, 1, 2], dropna=False)
    number = theirs.ngroup().to_numpy()
    assert groups.number.tolist() == number.tolist()
    assert [each.tolist() for each in groups.rows()] == [
        np.flatnonzero(number == n).tolist() for n in range(theirs.ngroups)
    ]
    assert groups.first.tolist() == [each[0] for each in groups.rows()]
    assert groups.sums(amount).tolist() == theirs["amount"].sum().tolist()


def test_so_many_keys_that_their_product_would_overflow():
    keys = np.random.default_rng(1).permuted(np.tile(np.arange(1000), (9, 1)), axis=1)
    assert Groups.by(*keys).number.tolist() == keys[0].tolist()


def test_no_rows_make_no_groups():
    groups = Groups.by(np.array([], dtype=object))
    assert (len(groups), groups.rows(), groups.sums([]).tolist()) == (0, [], [])
