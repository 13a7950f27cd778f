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
_ARRAYS = "A rule takes and gives arrays: use numpy's functions, and in place of `if`, x.branch with two rules"


def guarded(rule: Rule, name: str, owner: str, ranges: Mapping[str, Parameter]) -> Rule:
    def run(x: Inputs) -> Array:
        try:
            if (value := np.asarray(rule(x))).dtype.kind not in "fiub":
                raise TypeError("it gave no number")
        except InputError:
            raise
        except Exception as error:  # whatever another package's code raises
            frame = traceback.extract_tb(error.__traceback__, limit=2)[-1]
            where = f" at line {frame.lineno} of {frame.filename}" * (frame.filename != __file__)
            message = f"the rule '{name}' of {owner} failed{where}: {error}"
            raise refuse(message, _HINTS.get(type(error), _ARRAYS)) from error
        if name in ranges:
            low, high = ranges[name].limits
            outside = np.reshape((value < low) | (value > high), value.shape or (1, 1, 1, 1))
            x.impossible(outside, f"gets a {name} outside {ranges[name].range} from {owner}", "Mend that rule")
        return value

    return run
