"""Another package's rules, made to say which of them failed, and to stay within their ranges."""

import traceback
from collections.abc import Mapping

import numpy as np

from foodweb.errors import InputError, refuse
from foodweb.processes.declarations import Parameter
from foodweb.processes.inputs import Array, Inputs, Rule

_HINTS = {
    RecursionError: "It reads itself, perhaps through other rules",
    KeyError: "Declare the name, or mend its spelling",
}
_DEFAULT_HINT = "A rule takes and gives arrays: use numpy's functions, and in place of `if`, x.branch with two rules"


def guarded(rule: Rule, name: str, owner: str, ranges: Mapping[str, Parameter]) -> Rule:
    """Wrap another package's rule, so that a failure names the rule and its `owner`, and a bad value is refused.

    `name` is what the rule works out. If `ranges` has a parameter of that name, the value must be within its limits.
    """

    def guarded_rule(x: Inputs) -> Array:
        try:
            value = np.asarray(rule(x))
            if value.dtype.kind not in "fiub":
                raise TypeError("it gave no number")
        except InputError:
            raise
        except Exception as error:  # whatever another package's code raises
            frame = traceback.extract_tb(error.__traceback__, limit=2)[-1]
            location = "" if frame.filename == __file__ else f" at line {frame.lineno} of {frame.filename}"
            message = f"the rule '{name}' of {owner} failed{location}: {error}"
            raise refuse(message, _HINTS.get(type(error), _DEFAULT_HINT)) from error
        if name in ranges:
            low, high = ranges[name].limits
            outside = np.reshape((value < low) | (value > high), value.shape or (1, 1, 1, 1))
            x.impossible(outside, f"gets a {name} outside {ranges[name].range} from {owner}", "Mend that rule")
        return value

    return guarded_rule
