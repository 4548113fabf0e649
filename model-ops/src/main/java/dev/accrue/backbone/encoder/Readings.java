package dev.accrue.backbone.encoder;

import dev.accrue.formats.HostTensor;

/**
 * All that a model's heads read of some sequences, with a row for each.
 *
 * @param last from the last layer: the features, then the {@link dev.accrue.backbone.Architecture#classifierInputs}
 * @param twoLayers the features, then those of the {@link MiddleLayer}
 */
public record Readings(HostTensor last, HostTensor twoLayers) {}
