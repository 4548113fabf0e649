package dev.accrue.method;

import ai.djl.ndarray.NDArray;
import com.google.common.collect.Maps;
import dev.accrue.backbone.Adapters;
import dev.accrue.backbone.Architecture;
import dev.accrue.backbone.Site;
import dev.accrue.backbone.SiteInput;
import dev.accrue.backbone.SiteKind;
import dev.accrue.backbone.SiteTerm;
import dev.accrue.backbone.Weights;
import dev.accrue.formats.Tensors;
import dev.accrue.settings.Setting;
import dev.accrue.settings.Settings;
import dev.accrue.settings.Switch;
import dev.accrue.tensor.Start;
import dev.accrue.tensor.Tape;
import dev.accrue.tensor.Workers;
import java.util.EnumSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;

/** What the methods share that change some of each block's linear layers. */
public abstract class SiteMethod implements Method {
    public static final Setting<Set<SiteKind>> SITES = Setting.choices(
            "sites",
            EnumSet.of(SiteKind.QUERY, SiteKind.VALUE, SiteKind.MLP_IN),
            "The linear layers of each block that are adapted.");
    public static final Setting<Integer> RANK =
            Setting.integer("rank", 16, 1, 256, "Rank of the adapter that a round adds to each adapted layer.");
    public static final Setting<Double> SCALE =
            Setting.decimal("scale", 1, 1e-6, 1e3, "Multiplies the adapter's update.");
    public static final Setting<Switch> PROTECTION =
            Setting.choice("protection", Switch.ON, "Protects earlier tasks. Turn it off to measure its effect.");
    /** For presets. */
    protected static final String ALL_SITES = "sites=query,key,value,attention-out,mlp-in,mlp-out";

    protected final Weights weights;
    protected final Architecture architecture;
    protected final List<Site> sites;

    protected SiteMethod(Weights weights, Settings settings) {
        this(weights, weights.architecture().sites(settings.get(SITES)));
    }

    protected SiteMethod(Weights weights, List<Site> sites) {
        this.weights = weights;
        architecture = weights.architecture();
        this.sites = sites;
    }

    /** The update at a site, from the tensors that {@link #atEachSite} put under its name. */
    protected abstract SiteTerm term(Site site, Function<String, NDArray> tensors, Tape tape);

    /** The sites' tensors, each under its site's name. Sites are worked on side by side, each in an open scope. */
    protected final Start atEachSite(Function<Site, Start> start) {
        return Workers.LEARNING.map(sites, site -> start.apply(site).under(site.name())).stream()
                .reduce(Start.NONE, Start::with);
    }

    protected static NDArray own(Site site, String name, Function<String, NDArray> tensors) {
        return tensors.apply(site.name() + "." + name);
    }

    /** The inputs of the sites, each once. */
    protected final Set<SiteInput> inputs() {
        return new LinkedHashSet<>(sites.stream().map(Site::input).toList());
    }

    protected final int inputWidth(Site site) {
        return architecture.inputWidth(site.input());
    }

    /** The highest rank that the site's weight can have. */
    protected final int fullRank(Site site) {
        return Math.min(inputWidth(site), architecture.outputWidth(site));
    }

    @Override
    public final Map<Site, SiteTerm> terms(Function<String, NDArray> tensors, Tape tape) {
        return Maps.toMap(sites, site -> term(site, tensors, tape));
    }

    @Override
    public Tensors updates(Function<String, NDArray> tensors) {
        return sites.stream()
                .map(site -> Adapters.update(site, term(site, tensors, Tape.none())))
                .reduce(Tensors.NONE, Tensors::with);
    }
}
