package dev.accrue.glimpse;

import ai.djl.ndarray.NDArray;
import dev.accrue.backbone.family.canvit.UntrainedCanVit;
import dev.accrue.formats.Pixels;
import dev.accrue.formats.Tensors;
import java.util.List;

/** The scenes of a distillation, each with what the student is to predict of it. */
interface Targets {
    /** Added to a variance before it divides. */
    float LEAST_VARIANCE = 1e-6f;

    /** {@code values} is [scenes, 1 + grid², {@link #width}], with a mean of 0 and a variance of about 1. */
    record Batch(List<Pixels> pixels, NDArray values) {}

    /** Needs an open scope. */
    Batch of(List<Integer> numbers);

    int width();

    /** Those with which the teacher's features were standardised. */
    UntrainedCanVit.Statistics statistics();

    /** A student's tensors, with readouts that give the teacher's standardised features in place of the targets. */
    Tensors forTeacher(Tensors student);
}
