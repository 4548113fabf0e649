package dev.accrue.backbone.family.canvit;

import dev.accrue.formats.HostTensor;

/** Normalised pixels [patches, 3 × side × side], and where in the scene they are from. */
public record Glimpse(Viewpoint viewpoint, HostTensor patches) {}
