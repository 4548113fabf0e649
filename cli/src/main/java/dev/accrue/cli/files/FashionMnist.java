package dev.accrue.cli.files;

import dev.accrue.events.Event;
import dev.accrue.events.SampleEvent;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Fashion-MNIST (Xiao et al., 2017), the images of the demos. */
public final class FashionMnist {
    /** Where Debian's package {@code dataset-fashion-mnist} puts its IDX files. */
    public static final Path INSTALLED = Path.of("/usr/share/datasets/fashion-mnist");

    private static final List<String> GARMENTS =
            List.of("t-shirt", "trouser", "pullover", "dress", "coat", "sandal", "shirt", "sneaker", "bag", "boot");

    private FashionMnist() {}

    /**
     * The first {@code perLabel} images of each label in each split, from {@code folder} or else where they are
     * installed. Empty if they are not, which the user is told. {@code folder} may hold any labelled images.
     */
    public static Optional<Sequence> read(@Nullable Path folder, int perLabel, Consumer<String> user) {
        if (folder == null && !Files.isDirectory(INSTALLED)) {
            user.accept(
                    "Fashion-MNIST is not installed, so the items are drawn shapes. Give its IDX files with --data.");
            return Optional.empty();
        }
        Path source = Objects.requireNonNullElse(folder, INSTALLED);
        user.accept("The items are those in " + source);
        FileLayout layout = new FileLayout(Set.of(ColumnRole.TEXT, ColumnRole.LABEL), Map.of(), null, null);
        Sequence read = SampleFile.read(source, layout, Event.DEFAULT, perLabel, user);
        // IDX files have numbers for labels, and only the folder's name says what they stand for.
        if (!source.toAbsolutePath().toString().matches("(?i).*fashion.*")
                || !read.labels().equals(List.of("0123456789".split("")))) {
            return Optional.of(read);
        }
        try (read) {
            Sequence named = new Sequence();
            read.forEach(sample -> named.add(
                    new SampleEvent(
                            sample.model(),
                            sample.id(),
                            sample.task(),
                            GARMENTS.get(Integer.parseInt(sample.target())),
                            sample.text(),
                            sample.image(),
                            sample.split(),
                            null),
                    true));
            return Optional.of(named);
        }
    }
}
