package dev.accrue.backbone.family.canvit;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Maps;
import com.google.common.primitives.Floats;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Draws;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.Stream;

/**
 * The first tensors of a CanViT that has minutes to learn, not days. From the paper's random start, such a run ends
 * before the canvas has learned where to look. Here each cell starts out attending to the patches near it, and where
 * there are none to the registers, which write nothing.
 */
final class CanVitInitialization {
    /** Nearness is the sum of the cosines of this many of the fastest rotary angles, along each axis. */
    private static final int WAVES = 3;

    /** What each such cosine adds to a score: in the first head, and more in each further one. */
    private static final double FIRST_WEIGHT = 1.5;

    private static final double FURTHER_WEIGHT = 1;

    /** The registers score as a patch does that has this share of the highest nearness. */
    private static final double SINK_NEARNESS = 0.75;

    /** Large, so that the blocks leave the registers' direction nearly as it is. */
    private static final float REGISTER_SIZE = 8;

    private CanVitInitialization() {}

    static Tensors of(CanVitShape shape, Map<String, long[]> shapes, Draws draws) {
        Tensors all = Tensors.of(Maps.transformValues(shapes, HostTensor::zeros))
                .map((name, zeros) -> random(name, zeros.shape(), draws.forPurpose(name)));
        // As a norm leaves it: a mean of 0 and a variance of 1.
        HostTensor register = HostTensor.vector(Floats.toArray(draws.forPurpose("register")
                .ints(shape.width() / 2, 0, 2)
                .boxed()
                .flatMap(coin -> Stream.of(2 * coin - 1, 1 - 2 * coin))
                .toList()));
        all = all.with(
                CanVitTensors.REGISTERS,
                all.get(CanVitTensors.REGISTERS)
                        .plus(
                                HostTensor.stacked(
                                        List.of(HostTensor.stacked(Collections.nCopies(shape.registers(), register)))),
                                REGISTER_SIZE));
        HostTensor near = vector(shape, 0, WAVES, 1);
        int slowest = shape.canvasHeadWidth() / 4 - 1;
        HostTensor anywhere = vector(shape, slowest, slowest + 1, WAVES * SINK_NEARNESS);
        for (int number = 0; number < shape.writesAfter().size(); number++) {
            List<String> modules = CanVitTensors.write(number);
            String keys = modules.get(2) + ".weight";
            String values = modules.get(3) + ".weight";
            all = all.with(modules.get(0) + ".bias", near.plus(anywhere, 1))
                    .with(modules.get(2) + ".bias", near)
                    .with(keys, mapping(all.get(keys), register, anywhere.plus(near, -1)))
                    .with(values, mapping(all.get(values), register, near.times(0)));
        }
        for (int number = 0; number < shape.readsAfter().size(); number++) {
            List<String> modules = CanVitTensors.read(number);
            all = all.with(modules.get(1) + ".bias", near.times(0.6f))
                    .with(modules.get(2) + ".bias", near.times(0.6f))
                    .with(
                            modules.get(3) + ".weight",
                            all.get(modules.get(3) + ".weight").times(0.1f));
        }
        return all;
    }

    private static HostTensor random(String name, long[] sizes, Random random) {
        HostTensor zeros = HostTensor.zeros(sizes);
        if (name.endsWith(".bias")) {
            return zeros;
        } else if (sizes.length == 1) {
            return HostTensor.filled(name.matches("canvas_writes.*ln_q.*") ? 0.3f : 1, sizes);
        } else if (name.endsWith(".weight")) {
            return Draws.uniform(random, Math.sqrt((double) sizes[0] / zeros.values().length), sizes);
        }
        return Draws.normal(random, sizes);
    }

    /** A query or key whose product with itself is {@code factor} times its head's weight for each of those angles. */
    private static HostTensor vector(CanVitShape shape, int firstAngle, int endAngle, double factor) {
        int head = shape.canvasHeadWidth();
        HostTensor vector = HostTensor.zeros(shape.canvasWidth());
        for (int number = 0; number < shape.canvasHeads(); number++) {
            float size = (float) Math.sqrt(factor * (FIRST_WEIGHT + FURTHER_WEIGHT * (number % 3)) * Math.sqrt(head));
            for (int axis = 0; axis < 2; axis++) {
                int first = number * head + axis * head / 4;
                Arrays.fill(vector.values(), first + firstAngle, first + endAngle, size);
            }
        }
        return vector;
    }

    /** The nearest weight that maps {@code from} to {@code to}. */
    private static HostTensor mapping(HostTensor weight, HostTensor from, HostTensor to) {
        return Scope.get(() -> {
            NDArray old = Transfer.upload(weight);
            NDArray column = Transfer.upload(from).expandDims(1);
            return Transfer.download(old.add(Transfer.upload(to)
                    .expandDims(1)
                    .sub(old.matMul(column))
                    .matMul(column.transpose())
                    .div(from.squaredLength())));
        });
    }
}
