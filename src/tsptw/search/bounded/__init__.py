"""An anytime exact search: beam search, bounded by a Lagrangian ng-route relaxation (Baldacci et al. 2012)."""
