package dev.accrue.method.lori;

import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.Weights;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.merge.Merger;
import dev.accrue.settings.InvalidInputException;
import java.util.Map;

/**
 * LoRI's linear merge (Eq. 8): the experts' first factors are summed, and so are their second. The update is
 * w·(ΣB)·(ΣA), as in PEFT, which has each expert's B·A and every cross term.
 */
record LinearMerge(float weight) implements Merger {
    private static final String SUMS = "lori.sums";
    private static final String DOWN = "down";
    private static final String UP = "up";

    @Override
    public Merge open(Inputs inputs, Tensors saved) {
        return () -> merge(inputs);
    }

    private Merged merge(Inputs in) {
        Architecture architecture = in.backbone().architecture();
        Weights expert = new Weights(in.backbone(), in.expert().adapters());
        Tensors sums = in.memory().group(SUMS);
        Adapters model = in.model();
        for (Site site : architecture.sites().stream().filter(expert::changes).toList()) {
            Tensors before = sums.group(site.name());
            Tensors own = in.expert().adapters().isLowRank() ? expert.stackedFactors(site) : Tensors.NONE;
            if (own.isEmpty()
                    || (!before.isEmpty()
                            && before.get(DOWN).rows() != own.get(DOWN).rows())) {
                throw new InvalidInputException("The linear merge needs LoRAs of one rank. Set combine=concatenated.");
            }
            Tensors after = before.plus(own, 1);
            // (B₀ + B)·(A₀ + A) − B₀·A₀ = B·(A₀ + A) + B₀·A
            model = model.plus(term(site, own.get(UP), after.get(DOWN)), architecture);
            if (!before.isEmpty()) {
                model = model.plus(term(site, before.get(UP), own.get(DOWN)), architecture);
            }
            sums = sums.withGroup(site.name(), after);
        }
        return new Merged(model, in.memory().withGroup(SUMS, sums));
    }

    private Tensors term(Site site, HostTensor up, HostTensor down) {
        return Tensors.NONE.withGroup(site.name(), Tensors.of(Map.of(UP, up.times(weight), DOWN, down)));
    }
}
