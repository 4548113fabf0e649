package dev.accrue.bench.claims;

import com.google.common.io.MoreFiles;
import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.family.canvit.GlimpseReader;
import dev.accrue.cli.console.ProgressBar;
import dev.accrue.cli.files.RowContent;
import dev.accrue.cli.vision.CanVitCache;
import dev.accrue.cli.vision.SceneSet;
import dev.accrue.glimpse.Policy;
import dev.accrue.glimpse.Pretraining;
import dev.accrue.glimpse.SceneMetrics;
import dev.accrue.glimpse.Teaching;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Setting;
import java.io.BufferedInputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.commons.compress.archivers.tar.TarArchiveEntry;
import org.apache.commons.compress.archivers.tar.TarArchiveInputStream;

/**
 * CanViT's Table 6: a student that is distilled without labels segments better with more glimpses, and best from coarse
 * to fine.
 */
final class CanVitClaim implements Claim {
    private static final String CAMVID = "camvid.tar";
    private static final Pattern FILE = Pattern.compile("(?:.*/)?(images|masks)/(train|test)/(\\w+\\.(?:jpg|png))");
    private static final String UNLABELLED = "11";
    private static final String TEACHER = "facebook/dinov2-small";
    private static final int STEPS = 1500;

    /** The mIoU after 1, 5 and 21 glimpses. */
    record Curve(double first, double fifth, double last) {}

    @Override
    public String name() {
        return "canvit";
    }

    @Override
    public List<String> files() {
        return List.of(CAMVID);
    }

    @Override
    public Outcome run(Harness harness) {
        Path folder = harness.folder("canvit " + harness.fingerprint(CAMVID));
        Backbone teacher = Backbones.load(TEACHER);
        Pretraining.Hyperparameters usual = Pretraining.Hyperparameters.DEFAULT;
        try {
            SceneSet scenes = read(
                    harness.file(CAMVID),
                    folder.resolve("masks"),
                    teacher.preprocessing().side());
            Backbone student = Backbones.load(CanVitCache.model(
                    folder,
                    scenes,
                    new Teaching(
                            teacher, Teaching.USUAL_SCENES, Teaching.StudentStart.TEACHER, folder.resolve("features")),
                    usual.withSteps(harness.scaled(STEPS)),
                    harness::remark,
                    everyTwentieth(harness)));
            Map<String, Curve> curves = new LinkedHashMap<>();
            for (Policy policy : List.of(Policy.C2F, Policy.F_IID, Policy.R_IID, Policy.F2C, Policy.FULL)) {
                String word = Setting.word(policy);
                curves.put(
                        word,
                        harness.cached(
                                "canvit " + word,
                                harness.fingerprint(CAMVID) + student.sha256() + word,
                                Curve.class,
                                () -> score(student, scenes, policy)));
            }
            return outcome(curves);
        } catch (IOException failed) {
            throw new UncheckedIOException(failed);
        }
    }

    private static Pretraining.Listener everyTwentieth(Harness harness) {
        Set<String> told = new HashSet<>();
        return (stage, fraction, losses) -> {
            String news = "canvit %s: %d%%".formatted(stage, 5 * (int) (20 * fraction));
            if (told.add(news)) {
                harness.remark(news + (losses.length == 0 ? "" : ", " + ProgressBar.recentLoss(losses)));
            }
        };
    }

    private static Curve score(Backbone student, SceneSet scenes, Policy policy) {
        List<SceneMetrics> scores = SceneMetrics.after(
                List.of(1, 5, 21),
                student,
                scenes.unseen(),
                scenes.unseenCount(),
                policy,
                GlimpseReader.of(student).shape().grid());
        return new Curve(
                scores.get(0).meanIou(), scores.get(1).meanIou(), scores.get(2).meanIou());
    }

    static Outcome outcome(Map<String, Curve> curves) {
        Curve c2f = curves.get("c2f");
        return Outcome.of("mIoU after 21 glimpses", curves, Curve::last)
                .with("mIoU after 1 glimpse", curves, Curve::first)
                .with("mIoU after 5 glimpses", curves, Curve::fifth)
                .check("c2f rises from 1 glimpse to 5", c2f.fifth() > c2f.first())
                .check("c2f rises from 5 glimpses to 21", c2f.last() > c2f.fifth())
                .above("c2f", "f2c")
                .above("c2f", "full")
                .check(
                        "after 5 glimpses, c2f >= f-iid",
                        c2f.fifth() >= curves.get("f-iid").fifth())
                .check(
                        "after 5 glimpses, f-iid > r-iid",
                        curves.get("f-iid").fifth() > curves.get("r-iid").fifth())
                .check(
                        "after 5 glimpses, r-iid > f2c",
                        curves.get("r-iid").fifth() > curves.get("f2c").fifth());
    }

    /** Unpacks the archive's masks into {@code masks}. */
    private static SceneSet read(Path archive, Path masks, int side) throws IOException {
        Map<String, SceneSet.Item> items = new TreeMap<>();
        try (TarArchiveInputStream tar =
                new TarArchiveInputStream(new BufferedInputStream(Files.newInputStream(archive)))) {
            for (TarArchiveEntry entry = tar.getNextEntry(); entry != null; entry = tar.getNextEntry()) {
                Matcher name = FILE.matcher(entry.getName());
                if (!name.matches()) {
                    continue;
                }
                String id = name.group(2) + "/" + name.group(3);
                if (name.group(1).equals("masks")) {
                    MoreFiles.createParentDirectories(masks.resolve(id));
                    Files.write(masks.resolve(id), tar.readAllBytes());
                } else {
                    items.put(
                            id,
                            SceneSet.item(
                                    id,
                                    "",
                                    name.group(2).equals("test"),
                                    new RowContent(null, tar.readAllBytes()),
                                    side));
                }
            }
        }
        if (items.values().stream().noneMatch(SceneSet.Item::test)) {
            throw new InvalidInputException(
                    "%s has no images/test/. Lay it out as docs/claims.md says.".formatted(archive));
        }
        return SceneSet.whole(List.copyOf(items.values()), masks, UNLABELLED);
    }
}
