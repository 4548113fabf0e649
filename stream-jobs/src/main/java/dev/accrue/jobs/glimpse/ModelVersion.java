package dev.accrue.jobs.glimpse;

import dev.accrue.backbone.Backbone;

/** One version of a model. Number 0 is the backbone alone. */
record ModelVersion(String model, int number, Backbone backbone) {}
