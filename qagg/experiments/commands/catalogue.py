"""`qagg list`: what there is to choose from, a line each."""

from collections.abc import Sequence

from qagg import checks
from qagg.experiments import registry
from qagg.experiments.config import groups, safe_yaml
from qagg.experiments.config.keys import GROUPS

_LISTED = (*GROUPS, "experiment")


def main(arguments: Sequence[str]) -> int:
    """List the groups named, or all."""
    for group in [
        checks.choice("list", word.removesuffix("s"), _LISTED) for word in arguments
    ] or _LISTED:
        print(f"{group}=")
        width = max(map(len, groups.options(group)))
        for option in groups.options(group):
            print(f"  {option:{width}}  {_summary(group, option)}")
        print()
    return 0


def _summary(group: str, option: str) -> str:
    path = groups.option_file(group, option)
    if group == "experiment":
        return safe_yaml.read(path)["description"].strip()
    summary = path.read_text("utf-8").partition("\n")[0].removeprefix("# ")
    return (
        f"{summary} (aggregate={registry.MODELS[option].aggregate})"
        if group == "model"
        else summary
    )
