"""What turns any `Batch` into environments: keywords, seeding, threads and the Gymnasium adapters."""
