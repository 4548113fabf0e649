package dev.accrue.jobs.glimpse;

/** One version of a model. Number 0 is the backbone alone. */
record ModelVersion(String model, int number) {}
