"""Verdicts on a one-line program and its twin."""

import re

from harness.snippets import verdict


def twins(adjacency, parameters, code):
    """The verdicts on the two programs that `«this|or that»` in the code stands for. `x` is private."""

    def program(choice):
        body = re.sub(r"«(.*?)\|(.*?)»", rf"\{choice}", code)
        return (
            "def lap(scale, size=None):\n    return np.random.laplace(0, scale, size)\n"
            f"@dp(eps=1, private={{'x': {adjacency}}})\ndef f({parameters}):\n    {body}"
        )

    return verdict(program(1)), verdict(program(2))
