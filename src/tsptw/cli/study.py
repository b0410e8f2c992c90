"""tsptw-study: its description and its list of commands."""

from tsptw.cli.application import add_command, application
from tsptw.cli.study_checking import check, explain
from tsptw.cli.study_measuring import audit, hardness, likeness, report, run
from tsptw.cli.study_scoring import compare, record, table
from tsptw.cli.study_solving import compile_kernels, solve
from tsptw.cli.study_training_sets import curate, evolve, mine

app = application(
    "Measure how hard TSPTW instances are, solve them, and turn them into training "
    "sets.\n\n"
    "An instance is easy if the backward search of Soulignac (2026) proves its least "
    "makespan within a budget of states, and hard if not. A command that was stopped "
    "goes on when it is repeated.\n\n"
    "Start with: tsptw-study hardness"
)

# In the order of the help.
add_command(app, "hardness", hardness)
add_command(app, "solve", solve)
add_command(app, "compare", compare)
add_command(app, "run", run)
add_command(app, "report", report)
add_command(app, "record", record)
add_command(app, "table", table)
add_command(app, "curate", curate)
add_command(app, "mine", mine)
add_command(app, "evolve", evolve)
add_command(app, "audit", audit)
add_command(app, "check", check)
add_command(app, "explain", explain)
add_command(app, "likeness", likeness)
add_command(app, "compile", compile_kernels)


def main() -> None:
    app(prog_name="tsptw-study")
