"""Kinds of file that are recognised but not read, each with the way to get a table from it."""

import re
from typing import NamedTuple


class UnreadKind(NamedTuple):
    signature: bytes  # a pattern for the file's first bytes
    name: str
    way_out: str


_AS_CSV = "save the series as CSV or Parquet."
_GATLING = "Write each REQUEST's start and its length to a CSV file, and give --clock for the start."
_TRAJECTORY = "Compute a quantity for each frame, as with MDAnalysis or MDTraj, and save those as CSV."
BINARY_KINDS = (
    UnreadKind(
        rb"\A\0\0\0\0[\x03-\x10]3\.\d\d",
        "Gatling's binary log",
        "Log the response times to a CSV file from the simulation.",
    ),
    UnreadKind(
        rb"\ACDF[\x01\x02\x05]\0",
        "a NetCDF-3 file",
        "Convert it with `nccopy -k nc4`, or open it with xarray and " + _AS_CSV,
    ),
    UnreadKind(
        rb"\AMATLAB 5\.0 MAT-file",
        "a MATLAB file",
        "Save it with -v7.3, or write a table with `writematrix`.",
    ),
    UnreadKind(
        rb"\A(RD[XAB][23]\n|X\n\0\0\0[\x02\x03])",
        "a file of R's own",
        "In R, write the table with `write.csv`.",
    ),
    UnreadKind(
        rb"\A\x80([\x04\x05]\x95...\0{5}|[\x02\x03][c\]}(][a-zq])",
        "a Python pickle",
        "Load it yourself, and give the object to analyze_table.",
    ),
    UnreadKind(
        rb"\ASQLite format 3\0",
        "an SQLite database",
        "Export a query with `sqlite3 -header -csv`, or OMNeT++'s results with `opp_scavetool export`.",
    ),
    UnreadKind(
        rb"\A\xff\xff\x26\xfd", "a GROMACS energy file", "Write an .xvg file from it with `gmx energy`."
    ),
    UnreadKind(
        rb"\A(\0\0\x07[\xcb\xc9]\0|(T\0\0\0|\0\0\0T)CORD)", "a trajectory of coordinates", _TRAJECTORY
    ),
    UnreadKind(rb"\Aroot\0", "a ROOT file", "Read it with uproot, and " + _AS_CSV),
    UnreadKind(
        rb"\A(Obj\x01.\x16avro|Obj\x01.\x14avro|ORC[\x00-\x1f])",
        "an Avro or ORC file",
        "Convert it to Parquet.",
    ),
    UnreadKind(
        rb"\A(7z\xbc\xaf\x27\x1c|Rar!\x1a\x07|.{257}ustar)", "an archive", "Unpack it, and give its files."
    ),
    UnreadKind(
        rb"\A(%PDF-|\x89PNG\r\n|\xff\xd8\xff[\xe0\xe1]..(JFIF|Exif))",
        "a document or a picture",
        "Give the data behind it.",
    ),
)
TEXT_KINDS = (
    UnreadKind(
        rb"\A(ASSERTION\t[^\n]*\n)*[^\n]*\tRUN\t[^\n]*\n[^\n]*\b(USER|REQUEST)\t",
        "the simulation.log of a Gatling before 2.2",
        _GATLING,
    ),
    UnreadKind(
        rb"(?m)^\s*Value[\s,\"]+Percentile[\s,\"]+TotalCount|^#\[Histogram log "
        rb"format|,HISTF?[A-Za-z0-9+/]{8}|^\"StartTimestamp\",\"Interval_Length",
        "a summary by HdrHistogram",
        "An interval needs the observations in order. Log each one, or take one percentile from each of "
        "several runs and "
        "give those with --independent.",
    ),
    UnreadKind(
        rb"(?m)^\s*Amber \d+ +(SANDER|PMEMD)|^ *NSTEP = +\d+ +TIME\(PS\) =",
        "AMBER's mdout",
        "Write its energies as a table with cpptraj's `readdata` and `writedata`.",
    ),
    UnreadKind(
        rb"(?m)^ *:-\) +GROMACS - (gmx\S* )?mdrun",
        "a GROMACS log",
        "Write an .xvg file from its .edr file with `gmx energy`.",
    ),
    UnreadKind(
        rb"(?m)^Info: NAMD |^ETITLE: ",
        "a NAMD log",
        "Keep the first ETITLE line and all ENERGY lines, as with grep.",
    ),
    UnreadKind(
        rb"\AITEM: (TIMESTEP|UNITS|TIME)\n",
        "a LAMMPS dump of atoms",
        "Give the log file, or the output of `fix ave/time`.",
    ),
    UnreadKind(
        rb"\Afile \d+ \d+\s+version \d", "the index of an OMNeT++ vector file", "Give the .vec file itself."
    ),
    UnreadKind(
        rb"\A\s*<\?xml[^>]*>\s*<testResults",
        "JMeter's results in XML",
        "Set jmeter.save.saveservice.output_format=csv.",
    ),
    UnreadKind(
        rb'\A"?run"?[,;\t]"?type"?[,;\t]"?module"?[,;\t]"?name"?[,;\t]"?attrname',
        "an export of records by OMNeT++'s scavetool",
        "Give the .sca or .vec files themselves.",
    ),
    UnreadKind(
        rb"\ARunning \w+ test @ [^\n]*\n +\d+ threads and \d+ connections",
        "a summary by wrk",
        "An interval needs the observations in order. Log each request, as `hey -o csv` does; or append "
        r"several runs to one file, and give --independent --extract 'Requests/sec: +(?P<rate>[\d.]+)'.",
    ),
    UnreadKind(rb"(?i)\A\s*<(\?xml|!doctype html|html)", "XML or HTML", "Export its table as CSV."),
    UnreadKind(rb"\Awindow\.BENCHMARK_DATA", "a history of benchmarks", "Give it to fastsim history."),
    UnreadKind(rb"\Aversion https://git-lfs", "a pointer of Git LFS", "Fetch the file with `git lfs pull`."),
)


def refuse_known(path: str, head: bytes, kinds: tuple[UnreadKind, ...]) -> None:
    for signature, name, way_out in kinds:
        if re.search(signature, head, re.DOTALL):
            raise ValueError(f"{path} is {name}, which fastsim does not read. {way_out}")
