"""An anytime exact search with penalised ng-route bounds, for makespan and travel time."""
