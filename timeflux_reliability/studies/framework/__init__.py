"""Runs a study: finds the recordings, spreads the jobs, resumes, and writes the results.

A study is a module `timeflux_reliability.studies.NAME` with:

- `TITLE`, a line of text, and `ABOUT`, paragraphs that name the paper and say what is done;
- `Settings`, a frozen dataclass of its JSON-safe options, which checks them;
- `plan(entries, settings)`, which returns or yields a `Job` for each piece of work, and a
  `Problem` for whatever does not suit the study;
- `run(job, recordings, settings, rng)`, which returns `Tables`, and raises `InputError` if the
  recordings do not suit. It may run on another machine, and draws only from `rng`;
- `report(tables, settings)`, which turns all the jobs' rows, as DataFrames, into `Findings`.

Its command is a function in `cli/study.py`.
"""

from timeflux_reliability.studies.framework.cohort import Entry, group_by
from timeflux_reliability.studies.framework.jobs import Findings, Job, Problem, Tables

__all__ = ["Entry", "Findings", "Job", "Problem", "Tables", "group_by"]
