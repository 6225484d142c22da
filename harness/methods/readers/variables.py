"""From the variables of a program or a listing to the arrays of a method: by name, or else by their sums."""

import re
from fractions import Fraction
from typing import Any

from harness.errors import InputError, assume
from harness.methods.program import MAX_STAGES
from harness.methods.readers.arrays import array_name
from harness.methods.readers.entries import too_many_stages
from harness.methods.readers.grids import agree
from harness.methods.readers.source.statements import TARGET, Variables

# a21, a_2_1, a10_3, b4, bhat_2, b1p: letters, one or two numbers, and perhaps more letters.
_ENTRY_NAME = re.compile(r"([^\W\d_]+(?:_[^\W\d_]+)?)_?([0-9]{1,4})(?:_([0-9]{1,4}))?_?([^\W\d_]*)")
_LIKE_COEFFICIENTS = re.compile(r"(?i)[a-ewα-γ]|.*(?:_[a-e]|weights?|nodes?)(?:_|$)")
# The longest run of zero weights in a published method is about this long.
_MOST_ZEROS = 14
_ZERO = Fraction(0)


def has_assignments(code: str) -> bool:
    """Whether the code sets entries of an array, numbered constants, or a whole array in brackets."""
    numbered = 0
    for match in TARGET.finditer(code):
        opens = re.match(r"\s*(?:[-\w./*() ]{0,30}[\[{]|\w*\()", code[match.end() : match.end() + 80])
        numbered += bool(re.fullmatch(r"(?i)[ab]_?\d[\d_]*", match[1]))
        if re.search(r"\d", match[2]) or (opens and not opens[0].endswith("sqrt(")) or numbered > 1:
            return True
    return False


def is_entry_name(name: str) -> bool:
    return bool((match := _ENTRY_NAME.fullmatch(name)) and array_name(match[1]))


def method_arrays(variables: Variables) -> dict[str, Any]:
    """The arrays that describe a method, under the names of `array_name`. Empty if there is no matrix."""
    # A constant that could not be read counts among the numbered ones, and not as an array.
    arrays: dict[str, Any] = {
        name: value
        for name, value in variables.values.items()
        if (isinstance(value, list) and value)
        or (isinstance(value, InputError) and not _ENTRY_NAME.fullmatch(name))
    }
    numbered = _numbered(variables.by_code | variables.values)
    arrays = _without_affixes(numbered | arrays)
    if _is_matrix(lower := arrays.get("a_lower")) and isinstance(diagonal := arrays.get("a_diagonal"), list):
        arrays["a"] = [
            [*row, entry] for row, entry in zip([[], *map(_as_list, _as_list(lower))], diagonal, strict=False)
        ]  # diffrax
    if arrays.get("b") == [1] and not {*arrays, *variables.by_code} & {"a", "A", "beta"}:
        arrays["A"] = [[_ZERO]]  # Euler's method has no entry to set
    sparse = {name for name, value in arrays.items() if _is_sparse(value, variables, numbered)}
    named: dict[str, str] = {}
    for name in sorted(arrays, key=lambda name: not _is_matrix(arrays[name])):
        if (role := array_name(name)) and role != "scheme":
            named.setdefault(role, name)
    roles = _checked_roles(named, arrays, variables)
    for name in roles.values():
        if isinstance(arrays[name], InputError):
            raise arrays[name]
        if name in variables.by_code:
            assume(f"Another assignment to {name} was passed over. {variables.by_code[name]}")
    found = {role: arrays[name] for role, name in roles.items()}
    return _filled(found, {role for role, name in roles.items() if name in sparse})


def _as_list(row: Any) -> list[Any]:
    return row if isinstance(row, list) else [row]


def _is_sparse(value: Any, variables: Variables, numbered: dict[str, Any]) -> bool:
    lists = (*numbered.values(), *(variables.values[name] for name in variables.by_entry))
    return any(value is each for each in lists)


def _is_matrix(value: Any) -> bool:
    """Whether a value has rows, and is not one row of a vector."""
    nested = isinstance(value, list) and any(isinstance(row, list) for row in value)
    return nested and (len(value) > 1 or len(value[0]) == 1)


def _numbered(values: dict[str, Any]) -> dict[str, Any]:
    """Arrays from constants such as a21 and b1, numbered from 0 or from 1."""
    families: dict[str, dict[tuple[str, ...], Any]] = {}
    for name, value in values.items():
        if not isinstance(value, list) and (match := _ENTRY_NAME.fullmatch(name)):
            families.setdefault(match[1] + match[4], {})[tuple(filter(None, match.groups()[1:3]))] = value
    matrices = {
        name for name, family in families.items() if _numbers_a_matrix({"_".join(key) for key in family})
    }
    entries: dict[str, dict[tuple[int, ...], Any]] = {}
    for name, family in families.items():
        for key, value in family.items():
            label, index = _place(name, key, name in (matrices & {"a", "A"} or matrices))
            entries.setdefault(label, {})[index] = value
    entries = {name: family for name, family in entries.items() if _LIKE_COEFFICIENTS.match(name)}
    known = [
        index for name, family in entries.items() if name in matrices or not matrices for index in family
    ]
    base = int(all(0 not in index for index in known))
    return {name: _nested(family, base) for name, family in entries.items()}


def _numbers_a_matrix(numbers: set[str]) -> bool:
    """A vector that reaches b21 has b17, b18 or b19 too, and one that reaches b10 has single digits."""
    if numbers & {"2_1", "1_0", "1_1", "0201"} or ("21" in numbers and not numbers & {"17", "18", "19"}):
        return True
    return bool(numbers & {"10", "11"}) and min(map(len, numbers)) > 1


def _place(name: str, key: tuple[str, ...], is_matrix: bool) -> tuple[str, tuple[int, ...]]:
    """The array and the index of a constant. In a matrix, 103 is (10, 3) and 1211 is (12, 11)."""
    first = key[0]
    if len(key) == 2:
        return (name, (int(first), int(key[1]))) if is_matrix else (name + first, (int(key[1]),))
    if is_matrix and len(first) > 1:
        cut = (len(first) + 1) // 2
        return name, (int(first[:cut]), int(first[cut:]))
    return name + "_i" * is_matrix, (int(first),)


def _nested(entries: dict[tuple[int, ...], Any], base: int) -> Any:
    if error := next((value for value in entries.values() if isinstance(value, InputError)), None):
        return error
    if max(map(max, entries)) > MAX_STAGES:
        return too_many_stages("An index")
    if len(min(entries)) == 1 and max(entries)[0] > _MOST_ZEROS + 2 * len(entries):
        return InputError(
            f"Its numbered constants, up to {max(entries)[0]}, are neither a vector nor a matrix."
        )
    base = min(base, *map(min, entries))
    array: list[Any] = [None] * (max(entries)[0] + 1 - base)
    for (i, *column), value in entries.items():
        if column:
            row = array[i - base] = array[i - base] or []
            row += [None] * (column[0] + 1 - base - len(row))
            row[column[0] - base] = value
        else:
            array[i - base] = value
    return array


def _without_affixes(arrays: dict[str, Any]) -> dict[str, Any]:
    """A, b and c from names such as rk4a, rk4b, rk4c or A_dp, b_dp, c_dp."""
    if any(array_name(name) in ("A", "beta") for name in arrays):
        return arrays
    affixes = {
        (name[:i], name[i + 1 :])
        for name in arrays
        for i, letter in enumerate(name)
        if letter in "aA" and any(f"{name[:i]}{b}{name[i + 1 :]}" in arrays for b in "bB")
    }
    if len(affixes) > 1:
        raise InputError(f"It holds {len(affixes)} methods. Keep one to a file.")
    for prefix, suffix in affixes:
        own = (name for name in arrays if name.startswith(prefix) and name.endswith(suffix))
        return {name.removeprefix(prefix).removesuffix(suffix): arrays[name] for name in own}
    return arrays


def _checked_roles(named: dict[str, str], arrays: dict[str, Any], variables: Variables) -> dict[str, str]:
    """The variable for each array of the method. Authors disagree on the letters, so the sums check them."""
    matrices = [
        name for name, value in arrays.items() if _is_matrix(value) and _LIKE_COEFFICIENTS.match(name)
    ]
    failed = any(isinstance(arrays[named[role]], InputError) for role in ("A", "b") if role in named)
    both = (
        "alpha" in named and "beta" in named and (named["alpha"] in matrices) == (named["beta"] in matrices)
    )
    if failed or both or "gamma1" in named or (not matrices and {"A", "b"} <= named.keys()):
        return named
    if named.get("A") in matrices:
        roles = {role: name for role, name in named.items() if role not in ("alpha", "beta", "v", "delta")}
    elif len(matrices) == 1 and len(arrays) > 1:
        roles = {"A": matrices[0]}
    elif error := next((each for name, each in variables.by_code.items() if array_name(name) == "A"), None):
        raise error
    else:
        return {}
    # In Hairer's codes d holds the weights of the interpolant.
    if roles.get("bhat", "").lower() == "d" and ("e" in roles or not _sums_to(arrays[roles["bhat"]], 1)):
        del roles["bhat"]
    by_name = dict(roles) if "A" in named and roles["A"] == named["A"] else {}
    _add_roles_by_sums(roles, arrays)
    if guessed := [f"{name} as {_MEANINGS[role]}" for role, name in roles.items() if role not in by_name]:
        assume(f"By shapes and sums, it took {', '.join(guessed)}. Name them A, b, bhat and c to be sure.")
    if "b" not in roles and (
        error := next((e for name, e in variables.by_code.items() if array_name(name) == "b"), None)
    ):
        raise error
    return roles


_MEANINGS = {"A": "A", "b": "the weights", "c": "the nodes", "b2": "second weights", "e": "the error weights"}


def _sums_to(vector: Any, total: int) -> bool:
    flat = isinstance(vector, list) and not any(isinstance(entry, list) for entry in vector)
    return flat and any(vector) and agree(sum(filter(None, vector), _ZERO), total)


def _add_roles_by_sums(roles: dict[str, str], arrays: dict[str, Any]) -> None:
    A = arrays[roles["A"]]
    sums = [
        sum((a for a in row if a and not isinstance(a, list)), _ZERO) if isinstance(row, list) else _ZERO
        for row in A
    ]
    for name, vector in sorted(arrays.items(), key=lambda item: len(item[0])):
        if name in roles.values() or not isinstance(vector, list) or not _LIKE_COEFFICIENTS.match(name):
            continue
        if abs(len(vector) - len(A)) > 2 or any(isinstance(entry, list) for entry in vector):
            continue
        stated = [entry for entry in vector if entry]
        nodes = len(stated) > 0 and all(map(agree, stated, filter(None, sums)))
        estimator = roles.keys() & {"bhat", "b2", "e"} or _is_matrix(arrays.get(roles.get("b", "")))
        if nodes and "c" not in roles:
            roles["c"] = name
        elif _sums_to(vector, 1) and ("b" not in roles or not estimator):
            roles["b2" if "b" in roles else "b"] = name
        elif _sums_to(vector, 0) and not estimator and name.lower() != "d":
            roles["e"] = name


def _filled(arrays: dict[str, Any], sparse: set[str]) -> dict[str, Any]:
    """Entries that were not set are 0, or for a node the row sum. Only an interpolant uses later stages."""

    def dense(value: Any, length: int = 0) -> Any:
        if not isinstance(value, list):
            return _ZERO if value is None else value
        inner = any(isinstance(entry, list) for entry in value)
        return [dense(entry or [] if inner else entry) for entry in value] + [_ZERO] * (length - len(value))

    found = {role: dense(value) for role, value in arrays.items()}
    if not _is_matrix(found.get("A")):
        return found
    A = list(map(_as_list, found["A"]))
    weights = {role: value for role, value in found.items() if role in ("b", "bhat", "b2", "e", "e_coarse")}
    s = max(
        (len(_as_list(value[0] if _is_matrix(value) else value)) for value in weights.values()), default=0
    )
    if "b" not in found and len(A) == s and _sums_to(A[-1], 1):
        assume("It has no b, so the last row of A was taken as b (first same as last).")
        found["b"] = weights["b"] = dense(A[-1], s)
    if "A" in sparse and s:
        if len(A) == s - 1 and any(A[0]) and not any(any(row[i + 1 :]) for i, row in enumerate(A)):
            assume("The first row of A was taken as that of the second stage.")
            A = [[], *A]
        if len(A) == s - 1 == len(found.get("b", ())):
            s -= 1  # the last weight of the estimator is that of f(u_new)
        A = [dense(row, i) for i, row in enumerate([*A, *[[]] * (s - len(A))][:s])]
    found["A"] = A
    found |= {
        role: [dense(row, s) for row in value] if _is_matrix(value) else dense(value, s)
        for role, value in weights.items()
        if role in sparse
    }
    if "c" in sparse and not _is_matrix(c := arrays["c"]):
        c = [_ZERO, *c] if c[0] and not any(A[0]) and len(c) < len(A) else c
        stated = [*c, *[None] * len(A)]
        found["c"] = [
            sum((a for a in row if not isinstance(a, list)), _ZERO) if node is None else node
            for row, node in zip(A, stated, strict=False)
        ]
    return found
