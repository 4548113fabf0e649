package dev.accrue.backbone;

import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;

/**
 * One expert at one site. It adds g·(x·downᵀ)·upᵀ, where g = x̄·w + c and x̄ is the mean of a sample's tokens (MINGLE,
 * Qiu et al., 2025).
 *
 * @param gate [in + 1]: w, then c
 */
public record GatedExpert(Site site, HostTensor down, HostTensor up, HostTensor gate) {
    /** The experts whose tensors lie under their sites' names, in the order of the sites. */
    public static List<GatedExpert> from(Tensors bySite, Architecture architecture) {
        return architecture.sites().stream()
                .filter(site -> bySite.has(site.name() + ".gate"))
                .map(site -> new GatedExpert(
                        site,
                        bySite.get(site.name() + ".down"),
                        bySite.get(site.name() + ".up"),
                        bySite.get(site.name() + ".gate")))
                .toList();
    }

    public static Tensors toTensors(List<GatedExpert> experts) {
        return experts.stream()
                .map(expert -> Tensors.NONE.withGroup(
                        expert.site.name(),
                        Tensors.of(Map.of("down", expert.down, "up", expert.up, "gate", expert.gate))))
                .reduce(Tensors.NONE, Tensors::with);
    }

    public GatedExpert withGate(HostTensor newGate) {
        return new GatedExpert(site, down, up, newGate);
    }

    /** With g the same for every input. */
    public GatedExpert withConstantGate(float value) {
        float[] constant = new float[gate.rows()];
        constant[constant.length - 1] = value;
        return withGate(HostTensor.vector(constant));
    }

    /** g, for the {@code mean} of some tokens. */
    public double opening(HostTensor mean) {
        return gate.values()[mean.rows()]
                + IntStream.range(0, mean.rows())
                        .mapToDouble(i -> gate.values()[i] * mean.values()[i])
                        .sum();
    }
}
