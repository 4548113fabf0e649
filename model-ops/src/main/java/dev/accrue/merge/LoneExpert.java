package dev.accrue.merge;

import com.google.common.collect.Lists;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.GatedExpert;
import dev.accrue.formats.Tensors;
import java.util.List;
import java.util.stream.Collectors;

/**
 * A model that has only one of MINGLE's experts can be that expert exactly: routing weights of 1 bring the routers'
 * loss to its minimum, which a few steps from 0 only approach. But such an expert would act in full on every later
 * task. So its fitted routers are kept in the memory, and take over when a second expert is merged.
 */
final class LoneExpert {
    private static final String FITTED = Mingle.group(0) + ".routers";

    private LoneExpert() {}

    /** With routing weights of 1, if the model is a lone expert. */
    static Merger.Merged opened(Merger.Merged merged, Architecture architecture) {
        if (!isAlone(merged.model())) {
            return merged;
        }
        List<GatedExpert> fitted = merged.model().expert(0, architecture);
        return new Merger.Merged(
                merged.model().withExpert(0, Lists.transform(fitted, expert -> expert.withConstantGate(1))),
                merged.memory()
                        .withGroup(
                                FITTED,
                                Tensors.of(fitted.stream()
                                        .collect(Collectors.toMap(
                                                expert -> expert.site().name(), GatedExpert::gate)))));
    }

    /** With the fitted routers back in the model, unless another method has since built on the open ones. */
    static Merger.Inputs routed(Merger.Inputs in) {
        if (in.memory().group(FITTED).isEmpty() || !isAlone(in.model())) {
            return in;
        }
        Tensors fitted = in.memory().group(FITTED);
        List<GatedExpert> experts = Lists.transform(
                in.model().expert(0, in.backbone().architecture()),
                expert -> expert.withGate(fitted.get(expert.site().name())));
        return new Merger.Inputs(
                in.backbone(),
                in.precision(),
                in.model().withExpert(0, experts),
                in.memory().named(name -> !name.startsWith(FITTED)),
                in.expert(),
                in.task(),
                in.refit(),
                in.adaptationInputs(),
                in.teacher(),
                in.draws());
    }

    private static boolean isAlone(Adapters model) {
        return model.withExpert(0, List.of()).equals(Adapters.NONE.withExpert(0, List.of()));
    }
}
