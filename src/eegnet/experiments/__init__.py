"""Settings and a cohort in, a result out. Nothing here prints, or writes outside the cache."""
