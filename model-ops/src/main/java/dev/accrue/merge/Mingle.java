package dev.accrue.merge;

import com.google.common.primitives.Floats;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.SiteInput;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.tensor.Ops;
import dev.accrue.tensor.Scope;
import dev.accrue.tensor.Transfer;
import java.util.Arrays;
import java.util.Comparator;
import java.util.Optional;
import java.util.stream.IntStream;

/**
 * MINGLE (Qiu et al., 2025): each expert stays as a frozen low-rank update behind a router for each sample, and the
 * routers are fitted so that the merged model agrees with the expert on a few unlabelled inputs.
 */
public final class Mingle implements Merger {
    /**
     * Memory, under each expert's number: its task, the directions of its adaptation inputs, and the expert before
     * projection.
     */
    private static final String MEMORY = "mingle.";

    static final String TASK = "task";
    static final String DIRECTIONS = "directions";
    static final String TEACHER = "teacher";

    private final MingleSettings settings;

    public Mingle(MingleSettings settings) {
        this.settings = settings;
    }

    @Override
    public Merge open(Inputs inputs, Tensors saved) {
        int number = inputs.refit()
                ? newest(inputs.memory(), inputs.task()).orElseThrow()
                : inputs.model().experts();
        return new RouterFitter(LoneExpert.routed(inputs), settings, number, saved);
    }

    @Override
    public int steps() {
        return settings.routing() == MingleSettings.Routing.STATIC ? 0 : settings.steps();
    }

    @Override
    public Optional<Adapters> recall(Tensors memory, int task) {
        return newest(memory, task)
                .map(number -> new Adapters(memory.group(group(number)).group(TEACHER)));
    }

    /** The position of an expert's task. A task that is learned again has several experts. */
    public static int taskOf(Tensors memory, int expert) {
        return (int) memory.group(group(expert)).get(TASK).values()[0];
    }

    static String group(int expert) {
        return MEMORY + expert;
    }

    private static Optional<Integer> newest(Tensors memory, int task) {
        return IntStream.iterate(0, number -> !memory.group(group(number)).isEmpty(), number -> number + 1)
                .filter(number -> taskOf(memory, number) == task)
                .boxed()
                .max(Comparator.naturalOrder());
    }

    /** U for one input, as orthonormal rows: the directions of every expert but {@code except}. */
    static HostTensor basis(Tensors memory, int experts, int except, SiteInput input, int width) {
        float[] all = Floats.concat(IntStream.range(0, experts)
                .filter(number -> number != except)
                .mapToObj(number -> memory.group(group(number)).group(DIRECTIONS))
                .filter(directions -> directions.has(input.name()))
                .map(directions -> directions.get(input.name()).values())
                .toArray(float[][]::new));
        // Half the space always stays free, or after many tasks no router could open.
        int rows = Math.min(all.length / width, width / 2);
        HostTensor stacked = HostTensor.of(Arrays.copyOf(all, rows * width), rows, width);
        return rows == 0 ? stacked : Scope.get(() -> Transfer.download(Ops.orthonormalRows(Transfer.upload(stacked))));
    }
}
