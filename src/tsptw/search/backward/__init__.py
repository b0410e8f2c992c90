"""The backward best-first search of Soulignac (2026), for makespan and duration."""
