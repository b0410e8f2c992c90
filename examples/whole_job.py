"""The whole job as a plain script. It writes into the working directory."""

import tsptw

pool = tsptw.make(
    "arigliano", n=12, beta=[0, 1], count=30, metric="euclidean", out="pool"
)
print(tsptw.label(pool, budget=1000, workers=2))
print(tsptw.solve_all(pool, objective="travel_time", workers=2))

chosen = tsptw.curate(pool, out="chosen", count=20, hard_fraction=0.5)
tsptw.export(chosen, format="matrix", out="files")
imported = tsptw.import_files("files", out="imported")
print(tsptw.audit(imported, budget=1000))

tsptw.report(chosen, out="report.html")
instance = chosen[0]
result = tsptw.solve(instance)
tsptw.plot(instance, result.tour).savefig("tour.png")
