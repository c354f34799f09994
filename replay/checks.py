"""Says what is wrong with a job, or with its data, before the job starts."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from statistics import mode

from ..core.errors import InputError
from ..core.survey import Job, load_job
from ..core.survey.job import channel_ids
from ..core.survey.loading import job_files
from ..core.survey.pad_slips import find_pad_slips
from ..core.survey.slips import Finding, find_slips, some_of
from ..core.times import SECOND, format_time
from ..processing.scales import derive_scales
from ..processing.sizing import check_size

__all__ = ["Finding", "check_job"]

SHOT_TIME_SLACK = 2 * SECOND  # an untimed shot may be listed this far outside the record that holds it


def check_job(path: str | Path, archives: Sequence[str | Path] = ()) -> list[Finding]:
    """Likely slips in a job and, if archives are given, between the job and those data.

    The serious findings come first. A job or an archive that cannot be read raises an InputError.
    """
    job, files = load_job(path, locating=bool(archives)), job_files(path)
    findings = list(find_pad_slips(job, files))
    rates: Mapping[str, float] = {}
    if job.stations:
        findings += find_slips(job, files)
    else:
        message = "names no receivers, so this job can report on imported events but not locate any"
        findings.append(Finding(files["job"], message, serious=False))
    if archives:
        from .archive import Archive  # its readers are slow to import

        archive = Archive([Path(source) for source in archives])
        findings += _channel_findings(job, files, rates := archive.channels)
        findings += _shot_findings(job, files, archive.start, archive.end)
        findings += _stage_findings(job, files, archive.start, archive.end)
        if spoilt := list(dict.fromkeys(str(loss.path) for loss in archive.left_out)):
            message = "will be left out in whole or in part; the warnings say why"
            findings.append(Finding(some_of(spoilt), message, serious=False))
    if not any(finding.serious for finding in findings):  # or else a slip is the cause of the size
        findings += _size_findings(job, files, rates)
    return sorted(findings, key=lambda finding: not finding.serious)


def _size_findings(job: Job, files: Mapping[str, str], rates: Mapping[str, float]) -> Iterator[Finding]:
    """The limit for which `replay` and `run` would refuse the job."""
    listed = channel_ids(job)
    try:
        if recorded := [rates[channel] for channel in listed if channel in rates]:
            derive_scales(job, mode(recorded))
        elif listed:
            check_size(job)
    except InputError as error:
        yield Finding(files["job"], str(error))


def _channel_findings(job: Job, files: Mapping[str, str], rates: Mapping[str, float]) -> Iterator[Finding]:
    table = files["receivers"]
    listed = {channel.id: station.name for station in job.stations for channel in station.channels}
    used_rates = sorted({rates[channel] for channel in listed if channel in rates})
    if not used_rates:
        yield Finding(
            table,
            f"none of its channels is in the data, which have {some_of(list(rates))}; "
            "name the channels as the data do, or check that these are this job's data",
        )
        return
    if missing := [f"{channel} ({station})" for channel, station in listed.items() if channel not in rates]:
        yield Finding(table, f"channels {some_of(missing)} are missing from the data; correct or remove them")
    if unlisted := [channel for channel in rates if channel not in listed]:
        message = f"the data's channels {some_of(unlisted)} are not listed, and will be ignored"
        yield Finding(table, message, serious=False)
    if len(used_rates) > 1:
        message = (
            f"its channels have different sample rates: {some_of([f'{rate:g}' for rate in used_rates])} Hz"
        )
        yield Finding(table, message, serious=False)
    nyquist = used_rates[0] / 2
    if job.band and job.band[1] >= nyquist:
        yield Finding(
            files["job"],
            f"band reaches {job.band[1]:g} Hz, but half the sample rate is {nyquist:g} Hz; "
            "lower it, or leave it out",
        )


def _stage_findings(job: Job, files: Mapping[str, str], start: int, end: int) -> Iterator[Finding]:
    if job.stages and not any(stage.start <= end and start <= stage.end for stage in job.stages):
        yield Finding(
            files["stages"],
            f"no stage is within the data, which run from {format_time(start)} to {format_time(end)}; "
            "if one should be, check its date and time zone",
            serious=False,
        )


def _shot_findings(job: Job, files: Mapping[str, str], start: int, end: int) -> Iterator[Finding]:
    earliest, latest = start - SHOT_TIME_SLACK, end + SHOT_TIME_SLACK
    outside = [shot.name for shot in job.shots if not earliest <= shot.time <= latest]
    if outside:
        unoriented = any(channel.azimuth is None for station in job.stations for channel in station.channels)
        yield Finding(
            files["shots"],
            f"shots {some_of(outside)} are outside the data, which run from {format_time(start)} to "
            f"{format_time(end)}; check their dates and time zone, or add the records that hold them",
            serious=unoriented and len(outside) == len(job.shots),
        )
