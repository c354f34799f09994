"""Made-up work for the idle moments after a start, so that the first real event waits for no kernel."""

import logging
from collections.abc import Iterator
from dataclasses import replace

from ..processing.pipeline import Pipeline
from ..replay.simulation import example_job

log = logging.getLogger(__name__)

SECONDS = 6.0  # of the example job, which hold its shots and a first event


def rehearse() -> Iterator[bool]:
    """Takes a pipeline of its own through a few events, a short step for each item that is drawn."""
    try:
        scenario = replace(example_job(), seconds=SECONDS)
        pipeline = Pipeline(scenario.job, scenario.rate, lambda _: None)
        for block in scenario.blocks(0.25):
            yield True
            for _ in pipeline.push(block):
                yield True
        list(pipeline.finish())
    except Exception:  # The job itself does not depend on it.
        log.exception("the pipeline could not be warmed up")
    else:
        log.info("warmed up")
