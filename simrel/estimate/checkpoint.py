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
#: Saves are a second apart, or so many times their own length on a slow disk.
_SECONDS_BETWEEN_SAVES, _WORK_PER_SAVE = 1.0, 20

Arrays = dict[str, np.ndarray]


class Checkpoint:
    """A file of sums, which is refused unless every named part of `fingerprint` is the same."""

    def __init__(self, path: str | os.PathLike[str], fingerprint: Mapping[str, Any]) -> None:
        self._path, self._fingerprint = Path(path), json.loads(json.dumps(fingerprint))
        self._stages: dict[str, Arrays] = {}
        self._due, self._begun_by = 0.0, __version__
        #: The seed of the saved run, if there is one.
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
        """Returns the stages whose names begin so, if another version began the file."""
        stages = self._stages if self._begun_by != __version__ else {}
        return [stage for name, stage in stages.items() if name.startswith(prefix)]

    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def save(self, stages: Mapping[str, Arrays] | None = None) -> None:
        start = time.monotonic()
        self._stages |= stages or {}
        header = {"kind": _KIND, "format": FORMAT, "simrel": self._begun_by, "seed": self.seed}
        header |= {"question": self._fingerprint, "stages": list(self._stages)}
        header |= {"complements": self.has_complements}
        arrays: dict[str, Any] = {
            f"{index} {name}": array
            for index, stage in enumerate(self._stages.values())
            for name, array in stage.items()
        }
        with written_whole(self._path) as file:
            np.savez(file, header=json.dumps(header), **arrays)
        now = time.monotonic()
        self._due = now + max(_SECONDS_BETWEEN_SAVES, _WORK_PER_SAVE * (now - start))

    def _read(self) -> None:
        try:
            with self._path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
                header = json.loads(str(saved["header"]))
                if header["kind"] != _KIND:
                    raise ValueError
                if header["format"] > FORMAT:
                    raise InputError(f"{self._path} has format {header['format']}; upgrade simrel.")
                self.seed, made_for = header["seed"], dict(header["question"])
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
        if other := [part for part in made_for if made_for[part] != self._fingerprint.get(part)]:
            raise InputError(
                f"{self._path} is the checkpoint of another {other[0]}: name another file."
            )
