"""Small files in the layouts of simulation programs, for the tests and for fuzz.py."""

import io

import h5py
import numpy as np
import xlsxwriter

STATES = """version 3
run r
config sim-time-limit "1min 40s"

vector 0 Net.link "the \\"state\\"" ETV
attr enum IDLE=0,BUSY=1
vector 1 Net.host's load ETV
attr interpolationmode none
attr enum LOW=0,HIGH=1
0\t0\t0\t0
0\t1\t10\t1
0\t2\t20\tnan
0\t3\t60\t0
0\t4\t70\t1
1\t5\t1\t1
1\t6\t2\tnan
1\t7\t95\t0
1\t8\t99\t0
"""


def scalars(rate, repetition, delay, version=3):
    variables = f"itervar rate {rate}" if version == 3 else f'attr iterationvars "$rate={rate}, $n=2"'
    return f"""version {version}
run Study-{rate}-{repetition}
attr configname Study
attr repetition {repetition}
{variables}
param **.limit 3

par Net.sink typename "\\"Sink\\""
scalar Net.sink "mean delay" {delay}
attr unit s
statistic Net.queue length:histogram
field count 9
field mean {2 * delay}
bin\t-inf\t0
"""


BEHAVIORSPACE = """"BehaviorSpace results (NetLogo 6.4.0)","Table version 2.0"
"wolves.nlogo"
"density"
"01/15/2024 10:00:00:000 +0000"
"min-pxcor","max-pxcor","min-pycor","max-pycor"
"-16","16","-16","16"
"[run number]","density","grass?","[step]","count sheep"
""" + "".join(
    f'"{run}","{50 if run < 3 else 60}","true","{step}","{10 * run + step % 2}"\n'
    for step in range(20)
    for run in (1, 2, 3, 4)
)

LAMMPS = """LAMMPS (2 Aug 2023)
minimize 1e-4 1e-6 100 1000
Per MPI rank memory allocation (min/avg/max) = 3 | 3 | 3 Mbytes
   Step         PotEng
         0   900
        10   20
        20   10
Loop time of 0.1 on 1 procs for 20 steps with 500 atoms

Minimization stats:
run 300
Per MPI rank memory allocation (min/avg/max) = 3 | 3 | 3 Mbytes
   Step          Temp         PotEng
        20   1              -5
WARNING: Bond atoms missing (src/ntopo.cpp:62)
       120   2              -6
       220   6              -7
Loop time of 0.2 on 1 procs for 300 steps with 500 atoms
   1 2 3
Per MPI rank memory allocation (min/avg/max) = 3 | 3 | 3 Mbytes
---------------- Step      300 ----- CPU =      0.0000 (sec) ----------------
PotEng   =        -1.0000 Temp     =         7.0000
---------------- Step      400 ----- CPU =      1.0000 (sec) ----------------
PotEng   =        -2.0000 Temp     =         9.0000
Loop time of 0.2 on 1 procs for 100 steps with 500 atoms
"""

STAN = """# method = sample (Default)
#     num_warmup = 5
#     save_warmup = true
#     thin = 2
lp__,mu
-9.5,50
-8.5,40
-7.5,30
# Adaptation terminated
# Step size = 0.8
-1.5,1
-2.5,2
-1.5,6
"""

APPENDED = "# t a b\n0 1.5 10\n1 2.5 20\n# t a b\n2 3.5 30\n# t b c a\n3 40 0 4.5\n# t b\n4 50\n"


def hdf5(fill):
    with h5py.File(file := io.BytesIO(), "w") as opened:
        fill(opened)
    return file.getvalue()


def chains(file, draws):
    """As ArviZ writes them: with NetCDF's dimensions."""
    for group in ("posterior", "sample_stats"):
        theta = file.create_dataset(f"{group}/theta", data=draws)
        labels = {"chain": np.arange(len(draws)), "draw": np.arange(draws.shape[1]), "school": [b"a", b"b"]}
        for axis, (name, values) in enumerate(labels.items()):
            (scale := file.create_dataset(f"{group}/{name}", data=values)).make_scale(name)
            theta.dims[axis].attach_scale(scale)


def workbook(sheets):
    with xlsxwriter.Workbook(file := io.BytesIO(), {"in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return file.getvalue()
