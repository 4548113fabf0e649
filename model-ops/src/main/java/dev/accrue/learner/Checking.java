package dev.accrue.learner;

import com.google.common.collect.Lists;
import com.google.common.collect.Streams;
import com.google.common.hash.Hasher;
import com.google.common.hash.Hashing;
import com.google.common.primitives.Floats;
import com.google.common.primitives.Ints;
import dev.accrue.backbone.encoder.Encoder;
import dev.accrue.backbone.encoder.Pass;
import dev.accrue.backbone.encoder.Readings;
import dev.accrue.formats.HostTensor;
import dev.accrue.formats.Tensors;
import dev.accrue.head.ClassStatistics;
import dev.accrue.serving.Catalog;
import dev.accrue.serving.Classifier;
import dev.accrue.serving.TargetKind;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.BooleanSupplier;

/** See {@link Phase#CHECKING}. */
final class Checking implements Stage {
    /** Standard errors by which the rival must lead the samples' own label. */
    private static final double CERTAINTY = 2;
    /** Fewer cannot lead by that much. */
    private static final int LEAST_SAMPLES = 5;
    /**
     * How far the samples' mean must lie on the way from their label's mean to the rival's. Corrections are taken for
     * a rival too, but they lie near the boundary, which is half way.
     */
    private static final double LEAST_DISTANCE = 0.75;

    private static final String FINDINGS = "findings";
    private static final int AGREES = -1;
    private static final int UNDECIDED = -2;

    private final RoundContext context;
    private final List<Group> groups;
    private final ResumablePass<Group> pass;
    /** For each group so far, its rival's index or one of the two constants. */
    private final List<Integer> findings;

    /** The first samples that a task has of a known label. */
    private record Group(String task, String label, List<Sample> samples) {
        boolean isAbout(Dispute dispute) {
            return dispute.task().equals(task) && dispute.label().equals(label);
        }
    }

    Checking(RoundContext context, Tensors saved) {
        this.context = context;
        groups = groups(context);
        pass = new ResumablePass<>(groups, group -> group.samples().size(), saved);
        findings = new ArrayList<>();
        if (saved.has(FINDINGS)) {
            Floats.asList(saved.get(FINDINGS).values()).forEach(finding -> findings.add(finding.intValue()));
        }
    }

    private static List<Group> groups(RoundContext context) {
        LearnerState model = context.previous();
        if (context.settings().get(Drift.CONFIRM_ROUNDS) == 0
                || context.recipe().targets() != TargetKind.LABEL) {
            return List.of();
        }
        Set<String> known = Set.copyOf(model.weights().labels());
        Map<List<String>, Group> groups = new LinkedHashMap<>();
        for (Sample sample : context.data().training()) {
            if (known.contains(sample.label())) {
                List<Sample> samples = groups.computeIfAbsent(
                                List.of(sample.task(), sample.label()),
                                unused -> new Group(sample.task(), sample.label(), new ArrayList<>()))
                        .samples();
                if (samples.size() < ResumablePass.CHUNK_SIZE) {
                    samples.add(sample);
                }
            }
        }
        return groups.values().stream()
                .filter(group -> group.samples().size() >= LEAST_SAMPLES
                        || model.disputes().stream().anyMatch(group::isAbout))
                .toList();
    }

    @Override
    public Phase phase() {
        return Phase.CHECKING;
    }

    @Override
    public int advance(BooleanSupplier more) {
        Encoder encoder = context.encoders().get(context.adapters());
        Classifier classifier = context.previous().weights().classifier();
        return pass.advance(group -> judge(encoder, classifier, group), findings::add, more);
    }

    private int judge(Encoder encoder, Classifier classifier, Group group) {
        Catalog catalog = context.previous().weights().header().catalog();
        int label = catalog.labels().indexOf(group.label());
        // Other tasks may have labels for the same inputs, and those are no rivals.
        String task = catalog.taskNames().contains(group.task()) && Ints.contains(catalog.labelsOf(group.task()), label)
                ? group.task()
                : null;
        int[] among = task == null ? catalog.allLabels() : catalog.labelsOf(task);
        Readings readings =
                encoder.read(context.tokenize(Lists.transform(group.samples(), Sample::input)), matrix -> Pass.plain());
        int samples = group.samples().size();
        int[] votes = new int[catalog.labels().size()];
        for (int row = 0; row < samples; row++) {
            votes[classifier.logits(readings, row, task).best(among)]++;
        }
        int own = votes[label];
        int most = Ints.max(votes);
        if (own == most) {
            return AGREES;
        }
        int rival = Ints.indexOf(votes, most);
        boolean leads = 2 * most >= samples && most - own > CERTAINTY * Math.sqrt(most + own);
        return leads
                        && ClassStatistics.from(context.previous().statistics()).position(readings.last(), label, rival)
                                >= LEAST_DISTANCE
                ? rival
                : UNDECIDED;
    }

    /** What the whole pass has found. */
    Drift result() {
        List<Dispute> undecided = new ArrayList<>(context.previous().disputes());
        List<Dispute> raised = new ArrayList<>();
        Streams.forEachPair(groups.stream(), findings.stream(), (group, finding) -> {
            if (finding >= 0) {
                Hasher inputs = Hashing.sha256().newHasher();
                group.samples().forEach(sample -> inputs.putBytes(sample.input().bytes()));
                Dispute found = new Dispute(
                        group.task(),
                        group.label(),
                        context.labels().get(finding),
                        1,
                        inputs.hash().toString());
                raised.add(undecided.stream()
                        .filter(group::isAbout)
                        .findFirst()
                        .map(found::after)
                        .orElse(found));
            }
            if (finding != UNDECIDED) {
                undecided.removeIf(group::isAbout);
            }
        });
        raised.sort(Comparator.comparing(Dispute::label));
        return new Drift(undecided, raised);
    }

    @Override
    public double fraction() {
        return pass.fraction();
    }

    @Override
    public Tensors save() {
        return pass.save().with(FINDINGS, HostTensor.vector(Floats.toArray(findings)));
    }
}
