"""Saves a simulation's sums as it goes, so that the same command can take it up again.

A resumed simulation takes its decisions over again. Each time it asks a sampler for a number of
runs that the file knows of, the sampler is put where it had got to. Another version of simrel
may ask for other numbers, and is given the most that the sampler has done.
"""

import json
import os
import time
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simrel.errors import InputError
from simrel.files import written_whole
from simrel.version import __version__

FORMAT = 1
_KIND = "simrel checkpoint"
_SECONDS_BETWEEN_SAVES = 1.0

Arrays = dict[str, np.ndarray]


class Checkpoint:
    """`question` is what must be the same for the sums to be of use, each part under its name."""

    def __init__(self, path: str | os.PathLike[str], question: Mapping[str, Any]) -> None:
        self._path, self._question = Path(path), json.loads(json.dumps(question))
        self._stages: dict[str, Arrays] = {}
        self._due, self._begun_by = 0.0, __version__
        #: That of the saved run, if there is one.
        self.seed: int | None = None
        #: Whether its sums include the complements of the terms of derived measures.
        self.has_complements = True
        if os.path.lexists(self._path):
            self._read()

    def begin(self, seed: int) -> None:
        if self.seed not in (None, seed):
            raise InputError(f"{self._path} was made with the seed {self.seed}, not {seed}.")
        self.seed = seed
        self.save()

    def stage(self, name: str) -> Arrays | None:
        return self._stages.get(name)

    def inherited(self, prefix: str) -> list[Arrays]:
        """The stages whose names begin so, if another version began the file."""
        stages = self._stages if self._begun_by != __version__ else {}
        return [stage for name, stage in stages.items() if name.startswith(prefix)]

    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def save(self, stages: Mapping[str, Arrays] | None = None) -> None:
        start = time.monotonic()
        self._stages |= stages or {}
        header = {"kind": _KIND, "format": FORMAT, "simrel": self._begun_by, "seed": self.seed}
        header |= {"question": self._question, "stages": list(self._stages)}
        header |= {"complements": self.has_complements}
        arrays: dict[str, Any] = {
            f"{index} {name}": array
            for index, stage in enumerate(self._stages.values())
            for name, array in stage.items()
        }
        with written_whole(self._path) as file:
            np.savez(file, header=json.dumps(header), **arrays)
        # On a slow disk, saving must not become the run.
        self._due = time.monotonic() + max(_SECONDS_BETWEEN_SAVES, 20 * (time.monotonic() - start))

    def _read(self) -> None:
        try:
            with self._path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
                header = json.loads(str(saved["header"]))
                if header["kind"] != _KIND:
                    raise ValueError
                if header["format"] > FORMAT:
                    raise InputError(f"{self._path} has format {header['format']}; upgrade simrel.")
                self.seed, question = header["seed"], dict(header["question"])
                self._begun_by = header["simrel"]
                self.has_complements = header.get("complements", False)
                self._stages = {name: {} for name in header["stages"]}
                stages = list(self._stages.values())
                for entry in set(saved.files) - {"header"}:
                    index, _, name = entry.partition(" ")
                    stages[int(index)][name] = saved[entry]
        except InputError:
            raise
        except (OSError, ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile):
            raise InputError(
                f"{self._path} is no checkpoint, or is damaged: name another file."
            ) from None
        if other := [part for part in question if question[part] != self._question.get(part)]:
            raise InputError(
                f"{self._path} is the checkpoint of another {other[0]}: name another file."
            )
