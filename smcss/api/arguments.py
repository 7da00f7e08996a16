"""The types of the arguments that several of the public functions take."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

from smcss.modelling.describing.model import Model
from smcss.reading import Counts, RegionCounts
from smcss.reading.read import Source

#: What `read_counts` returns, one region of it, or anything that it reads.
CountsLike: TypeAlias = "Source | Counts | RegionCounts | Sequence[Source | Counts]"
Population: TypeAlias = "float | Mapping[str, float] | Source"
#: A description's class, an instance, or "FILE.py:NAME".
OwnModel: TypeAlias = type[Model] | Model | str | Path
