package dev.accrue.cli.vision;

import com.google.common.hash.HashCode;
import com.google.common.hash.Hasher;
import com.google.common.hash.Hashing;
import dev.accrue.cli.files.FashionMnist;
import dev.accrue.cli.files.SampleFile;
import dev.accrue.cli.files.Sequence;
import dev.accrue.events.Content;
import dev.accrue.events.SampleEvent;
import dev.accrue.formats.Images;
import dev.accrue.formats.Pixels;
import dev.accrue.formats.Resampling;
import dev.accrue.glimpse.ScatteredScenes;
import dev.accrue.glimpse.Scenes;
import dev.accrue.glimpse.Shapes;
import dev.accrue.settings.InvalidInputException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Random;
import java.util.TreeMap;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Scenes to train on and to test on, from files or from drawn shapes.
 *
 * @param identity the same for the same scenes
 * @param unseen made of test rows alone; {@code unseenCount} is 0 where there are none
 */
public record SceneSet(String identity, Scenes training, Scenes unseen, int unseenCount) {
    public static final int USUAL_SIDE = 64;
    private static final int TESTED = 500;
    private static final int DEMO_ITEMS = 1500;

    /** A picture with its id, which may be empty, and its label, which may be. */
    public record Item(String id, String label, boolean test, Pixels pixels) {}

    /** Each image as a square of that side. */
    public static List<Item> items(Sequence sequence, int side) {
        List<Item> items = new ArrayList<>();
        sequence.forEach(sample -> items.add(item(
                Objects.requireNonNullElse(sample.id(), ""),
                sample.target(),
                sample.split() == SampleEvent.Split.TEST,
                sample,
                side)));
        return items;
    }

    /**
     * Folders named train and test with images directly in them are read as labels. If there are no others, they are
     * the split.
     */
    public static List<Item> withSplitsForLabels(List<Item> items) {
        return items.stream().allMatch(item -> !item.test() && SampleFile.isSplit(item.label()))
                ? items.stream()
                        .map(item -> new Item(item.id(), "", SampleFile.isTest(item.label()), item.pixels()))
                        .toList()
                : items;
    }

    public static Item item(String id, String label, boolean test, Content content, int side) {
        byte[] image = content.image();
        if (image == null) {
            throw new InvalidInputException(
                    "The data holds texts, but scenes are images. Check it with 'accrue inspect'.");
        }
        // A stored run knows its scenes by a hash of their pixels, so the rounding never changes.
        return new Item(
                id, label, test, Resampling.BILINEAR.square(Images.decode(image), side, Resampling.Rounding.FLOAT));
    }

    /**
     * Fashion-MNIST from the IDX files in {@code folder}, or with none from where Debian installs them, or else shapes.
     */
    public static SceneSet forDemo(@Nullable Path folder, int side, Consumer<String> user) {
        Optional<Sequence> images = FashionMnist.read(folder, DEMO_ITEMS, user);
        if (images.isEmpty()) {
            Random random = new Random(0);
            return new SceneSet(
                    "shapes",
                    new ScatteredScenes(Shapes.draw(DEMO_ITEMS, random), side, 0),
                    new ScatteredScenes(Shapes.draw(TESTED, random), side, 1),
                    TESTED);
        }
        try (Sequence sequence = images.get()) {
            return scattered(items(sequence, side / 4), side);
        }
    }

    /** Scenes of that side, over which the items are scattered. */
    public static SceneSet scattered(List<Item> items, int side) {
        Map<String, List<Pixels>> train = byLabel(items, false);
        Map<String, List<Pixels>> test = byLabel(items, true);
        Scenes training = new ScatteredScenes(train, side, 0);
        boolean tested = test.keySet().equals(train.keySet());
        return new SceneSet(
                "scattered " + hash(items),
                training,
                tested ? new ScatteredScenes(test, side, 1) : training,
                tested ? TESTED : 0);
    }

    private static Map<String, List<Pixels>> byLabel(List<Item> items, boolean test) {
        return items.stream()
                .filter(item -> item.test() == test)
                .collect(Collectors.groupingBy(
                        Item::label, TreeMap::new, Collectors.mapping(Item::pixels, Collectors.toList())));
    }

    /**
     * Each item as a scene, with its mask from the folder {@code masks} if there is one. The masks' colour {@code
     * unlabelled} is no region.
     */
    public static SceneSet whole(List<Item> items, @Nullable Path masks, @Nullable String unlabelled) {
        List<String> labels = items.stream()
                .map(Item::label)
                .filter(label -> !label.isEmpty())
                .distinct()
                .sorted()
                .toList();
        Masks drawn = new Masks(masks, unlabelled, items);
        Map<Boolean, List<Scenes.Scene>> split = items.stream()
                .collect(Collectors.partitioningBy(
                        Item::test,
                        Collectors.mapping(
                                item -> new Scenes.Scene(
                                        item.pixels(), Math.max(0, labels.indexOf(item.label())), drawn.of(item)),
                                Collectors.toList())));
        List<Scenes.Scene> train = new ArrayList<>(split.getOrDefault(false, List.of()));
        List<Scenes.Scene> test = new ArrayList<>(split.getOrDefault(true, List.of()));
        if (train.isEmpty()) {
            throw new InvalidInputException("The data has no image to train on. Check it with 'accrue inspect'.");
        }
        // Statistics, linear heads and scores come from the first few, and files are often sorted by label.
        Stream.of(train, test).forEach(scenes -> Collections.shuffle(scenes, new Random(0)));
        return new SceneSet(
                "whole " + hash(items) + drawn.regions(),
                Scenes.of(train, labels, drawn.regions()),
                Scenes.of(test, labels, drawn.regions()),
                Math.min(TESTED, test.size()));
    }

    private static HashCode hash(List<Item> items) {
        Hasher hasher = Hashing.murmur3_128().newHasher();
        items.forEach(item -> hasher.putUnencodedChars(item.label())
                .putBoolean(item.test())
                .putBytes(item.pixels().rgb()));
        return hasher.hash();
    }
}
