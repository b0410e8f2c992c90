"""What `make demo` runs: generate a small dataset, label it, and look at it."""

import polars as pl

import tsptw

study = tsptw.run("starter")
print(study.labels, end="\n\n")

rows = study.data.scan().select("name", "n", "hardness", "effort", "makespan").collect()
three_of_each = rows.group_by("hardness", maintain_order=True).head(3)
with pl.Config(tbl_hide_dataframe_shape=True, tbl_hide_column_data_types=True):
    print(three_of_each.select(rows.columns))

print(f"""
The dataset is {study.data.path}, and its report is {study.report}

Try next, after `source .venv/bin/activate`:
  tsptw-gen rifki --n 20,30 --beta 0.25,0.5 --count 10    # a dataset of your own
  tsptw-study hardness                                    # label it
or train a model with docs/guides/imitation.md""")
