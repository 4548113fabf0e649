package dev.accrue.backbone;

import dev.accrue.formats.Pixels;

/** Reads a scene for a backbone that takes glimpses. */
public interface SceneReader {
    /** The square in the middle of an image, with enough pixels for a canvas of that many cells a side. */
    Pixels fit(Pixels image, int grid);
}
