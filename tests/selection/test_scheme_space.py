from itertools import permutations, product

import numpy as np
import pytest

from sklearn_sbs.selection._scheme_space import SchemeSpace
from sklearn_sbs.selection._scheme_spec import read_choices

WINDOWS = read_choices(2, "windows", ["a"])[0]


def obeys(lags, within, before, min_delay):
    return all(lag in lags[b] for a, b in within for lag in lags[a]) and all(
        up - down >= min_delay for a, b in before for up in lags[a] for down in lags[b]
    )


@pytest.mark.parametrize("seed", range(40))
def test_counts_listings_and_draws_agree_with_filtering_every_combination(seed):
    rng = np.random.default_rng(seed)
    order = rng.permutation(4)
    pairs = [(a, b) for a, b in permutations(range(4), 2) if order[a] < order[b]]
    within, before = ([pair for pair in pairs if rng.random() < 0.25] for _ in range(2))
    choices = [[lags for lags in [*WINDOWS, (0, 2)] if rng.random() < 0.8] for _ in range(4)]
    min_delay = seed % 2
    valid = {
        lags
        for lags in product(*([(), *options] for options in choices))
        if any(lags) and obeys(lags, within, before, min_delay)
    }
    wanted = [*((c,) for c in range(4)), *before]
    if not all(any(all(lags[c] for c in together) for lags in valid) for together in wanted):
        with pytest.raises(ValueError, match="No scheme can use class"):
            SchemeSpace("abcd", choices, within, before, min_delay)
        return
    space = SchemeSpace("abcd", choices, within, before, min_delay)
    listed = list(space)
    assert space.size == len(listed) == len(valid)
    assert {tuple(space.lags(scheme)) for scheme in listed} == valid
    assert [space.at(rank) for rank in range(0, space.size, 7)] == listed[::7]


def test_vast_spaces_are_counted_and_drawn_from_without_listing():
    names = [f"c{j}" for j in range(30)]
    choices = read_choices(7, "windows", names)
    assert SchemeSpace(names, choices, [], [], 1).size == 37**30 - 1

    # In a star, each of 29 classes is absent or one of the windows inside the centre's.
    star = SchemeSpace(names, choices, [(j, 0) for j in range(1, 30)], [], 1)
    assert star.size == sum((9 - n) * (1 + n * (n + 1) // 2) ** 29 for n in range(1, 9))
    centre, *others = star.lags(star.at(star.size // 3))
    assert any(others) and all(set(lags) <= set(centre) for lags in others)
