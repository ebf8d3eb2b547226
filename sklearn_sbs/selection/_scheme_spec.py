"""Reading LagSchemeSelector's classes, lags, choices and rules."""

from collections.abc import Iterable, Mapping
from itertools import combinations, combinations_with_replacement
from numbers import Integral
from typing import Any

from sklearn_sbs._data._columns import match_columns
from sklearn_sbs._data._tables import Table
from sklearn_sbs._utils._checks import suggest
from sklearn_sbs._utils._limits import refuse_above
from sklearn_sbs.selection._scheme_space import Lags

_MAX_CLASSES = 2000
_MAX_CHOICES = 2000  # per class; a rule's table of compatible choices grows with its square


def read_classes(classes: Any, table: Table) -> dict[str, list[int]]:
    """Return each class's column positions."""
    names = table.names
    if classes is None:
        found = {name: [j] for j, name in enumerate(names) if j != table.label_column}
    else:
        if not isinstance(classes, Mapping):
            specs = classes if _is_list(classes) else [classes]
            classes = {spec if isinstance(spec, str) else str(spec): spec for spec in specs}
        found = {
            name: match_columns(spec, names, argument=f"classes[{name!r}]", labels=table.labels)
            for name, spec in classes.items()
        }
    if not found:
        raise ValueError("There is no class to choose lags for. Give at least one, with a column.")
    refuse_above(
        len(found),
        _MAX_CLASSES,
        f"{len(found):,} classes exceed the limit of LIMIT.",
        "Group the columns with `classes`, or screen them first.",
    )
    owners: dict[int, str] = {}
    for name, columns in found.items():
        columns[:] = [column for column in columns if column != table.label_column]
        if not columns:
            raise ValueError(f"Class {name!r} has no column that can be lagged. Give it one.")
        for column in columns:
            if owners.setdefault(column, name) != name:
                raise ValueError(
                    f"Column {names[column]!r} is in both class {owners[column]!r} and class "
                    f"{name!r}. Put it in one of them."
                )
    return found


def read_choices(lags: Any, choices: Any, classes: list[str]) -> list[list[Lags]]:
    """Return each class's distinct non-empty lag sets, from recent to old."""
    lags, choices = _by_class(lags, classes, "lags"), _by_class(choices, classes, "choices")
    return [
        _class_choices(
            lags.get(name) if isinstance(lags, Mapping) else lags,
            choices.get(name, "windows") if isinstance(choices, Mapping) else choices,
            name,
        )
        for name in classes
    ]


def read_rules(rules: Any, classes: list[str], argument: str) -> list[tuple[int, int]]:
    """Return the pairs of class positions in a mapping or in a list of pairs and chains."""
    if rules is None:
        return []
    chains = rules
    if isinstance(rules, Mapping):
        chains = [(a, b) for a, to in rules.items() for b in (to if _is_list(to) else [to])]
    pairs: list[tuple[int, int]] = []
    for chain in chains:
        if not _is_list(chain) or len(chain) < 2:
            raise ValueError(
                f"{argument}={rules!r} is not a list of rules. Give pairs or longer chains of "
                "class names, such as [('a', 'b')]."
            )
        members = [_find_class(name, classes, argument) for name in chain]
        if len(set(members)) < len(members):
            cycle = f" {argument} ".join(map(repr, chain))
            raise ValueError(f"The rules form a cycle: {cycle}. Name each class once in a chain.")
        # Every pair, so that the ends of a chain stay in order when its middle is absent.
        pairs.extend(combinations(members, 2))
    return list(dict.fromkeys(pairs))


def _by_class(value: Any, classes: list[str], argument: str) -> Any:
    if not isinstance(value, Mapping):
        return value
    return {classes[_find_class(name, classes, argument)]: own for name, own in value.items()}


def _class_choices(lags: Any, choices: Any, name: str) -> list[Lags]:
    if _is_list(choices):
        sets = {_read_lags(item if _is_list(item) else [item], "choices", name) for item in choices}
    elif choices not in ("windows", "single"):
        raise ValueError(
            f"choices={choices!r} for class {name!r} is not 'windows', 'single' or a list of lag "
            "sets."
        )
    elif lags is None:
        raise ValueError(f"lags has no entry for class {name!r}. Give its largest lag or a list.")
    else:
        if isinstance(lags, Integral | range):  # these can stand for more lags than memory holds
            _refuse_many(len(lags) if isinstance(lags, range) else int(lags) + 1, name)
        grid = _read_lags(lags if _is_list(lags) else [lags], "lags", name)
        grid = grid if _is_list(lags) else tuple(range(lags + 1))
        if choices == "single":
            sets = {(lag,) for lag in grid}
        else:
            _refuse_many(len(grid) * (len(grid) + 1) // 2, name)
            sets = {grid[i : j + 1] for i, j in combinations_with_replacement(range(len(grid)), 2)}
    sets.discard(())
    if not sets:
        raise ValueError(f"Class {name!r} has no lag to choose. Give it one, or remove the class.")
    _refuse_many(len(sets), name)
    return sorted(sets, key=lambda lag_set: (sum(lag_set) / len(lag_set), len(lag_set), lag_set))


def _refuse_many(n_choices: int, name: str) -> None:
    refuse_above(
        n_choices,
        _MAX_CHOICES,
        f"Class {name!r} has {n_choices:,} choices of lags, and the limit is LIMIT.",
        "Use coarser lags, such as range(0, 169, 6), or choices='single'.",
    )


def _read_lags(lags: Iterable[Any], argument: str, name: str) -> Lags:
    for lag in lags:
        if isinstance(lag, bool) or not isinstance(lag, Integral) or int(lag) < 0:
            raise ValueError(
                f"{argument}: {lag!r} for class {name!r} is not a lag. Lags count steps back, as "
                "integers from 0; sets of lags to choose between belong in `choices`."
            )
    return tuple(sorted(set(map(int, lags))))


def _find_class(name: Any, classes: list[str], argument: str) -> int:
    if name not in classes and str(name) in classes:  # a class named after an integer label
        return classes.index(str(name))
    if name not in classes:
        raise ValueError(f"{argument}: {name!r} is not a class. {suggest(name, classes)}")
    return classes.index(name)


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)
