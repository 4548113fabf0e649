package dev.accrue.jobs.backbones;

import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Modality;
import dev.accrue.events.VersionEvent;
import dev.accrue.settings.InvalidInputException;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import org.apache.commons.lang3.StringUtils;
import org.jspecify.annotations.Nullable;

/**
 * The backbones that the operator has listed, each loaded when it is first needed. Text from an event is only compared
 * with the list, and never opened. Any thread may use it.
 */
public final class BackboneList {
    private static final Pattern SHA256 = Pattern.compile("[0-9a-f]{64}");

    private final List<ListedBackbone> entries;
    private final Function<ListedBackbone, Backbone> loader;
    private final Map<ListedBackbone, Backbone> loaded = new ConcurrentHashMap<>();

    /** For the machine that made the list. */
    public BackboneList(List<ListedBackbone> entries) {
        this(entries, ListedBackbone::load);
    }

    public BackboneList(List<ListedBackbone> entries, Function<ListedBackbone, Backbone> loader) {
        this.entries = List.copyOf(entries);
        this.loader = loader;
    }

    /** The default. */
    public Backbone first() {
        return load(entries.get(0));
    }

    /** The first of that modality that is {@code wanted}. */
    public Optional<Backbone> first(Modality modality, Predicate<Backbone> wanted) {
        return entries.stream()
                .filter(entry -> entry.mayRead(modality))
                .map(this::load)
                .filter(backbone -> backbone.architecture().modality() == modality && wanted.test(backbone))
                .findFirst();
    }

    /** Whether one may read that kind of input, as far as is known without loading any. */
    public boolean mayRead(boolean images) {
        return entries.stream()
                .anyMatch(entry -> images
                        ? entry.mayRead(Modality.IMAGE) || entry.mayRead(Modality.SCENE)
                        : entry.mayRead(Modality.TEXT));
    }

    public int size() {
        return entries.size();
    }

    /**
     * The one that an event names: as it was listed, by its name alone, or by its hash.
     *
     * @throws InvalidInputException with the choices, unless that is exactly one
     */
    public Backbone named(String text) {
        List<ListedBackbone> exact =
                entries.stream().filter(entry -> entry.isListedAs(text)).toList();
        List<ListedBackbone> matches = exact.isEmpty()
                ? entries.stream().filter(entry -> entry.isCalled(text)).toList()
                : exact;
        if (matches.size() == 1) {
            return load(matches.get(0));
        }
        return (SHA256.matcher(text).matches() ? find(new BackboneId("", text)) : Optional.<Backbone>empty())
                .orElseThrow(() -> new InvalidInputException("The stack has %s '%s'. Choose one of: %s."
                        .formatted(
                                matches.isEmpty() ? "no backbone" : "several backbones called",
                                StringUtils.abbreviate(text, 200),
                                choices())));
    }

    /** Empty if none has that hash. Fails with {@link InvalidInputException} if one that may have it cannot be read. */
    public Optional<Backbone> find(BackboneId id) {
        for (Backbone backbone : loaded.values()) {
            if (backbone.sha256().equals(id.sha256())) {
                return Optional.of(backbone);
            }
        }
        InvalidInputException failure = null;
        for (ListedBackbone entry : candidates(id)) {
            try {
                if (load(entry).sha256().equals(id.sha256())) {
                    return Optional.of(load(entry));
                }
            } catch (InvalidInputException unreadable) {
                failure = failure == null ? unreadable : failure;
            }
        }
        if (failure != null) {
            throw failure;
        }
        return Optional.empty();
    }

    /** The likeliest first, so that no other is loaded. */
    private List<ListedBackbone> candidates(BackboneId id) {
        return entries.stream()
                .filter(entry -> entry.sha256() == null || id.sha256().equals(entry.sha256()))
                .sorted(Comparator.comparing((ListedBackbone entry) -> entry.sha256() == null)
                        .thenComparing(entry -> !entry.name().equals(id.name())))
                .toList();
    }

    /** That of the model. Fails with {@link InvalidInputException} if it is not listed. */
    public Backbone of(String model, BackboneId id) {
        return find(id).orElseThrow(() -> missing(model, id, id.name()));
    }

    /** The one that the version was learned on. Fails with {@link InvalidInputException} if it is not listed. */
    public Backbone of(VersionEvent version) {
        BackboneId id = BackboneId.of(version);
        return find(id).orElseThrow(() ->
                missing(version.model(), id, Objects.requireNonNullElse(version.backboneSource(), id.name())));
    }

    /** The same, for an event that may name a backbone too. */
    public Backbone of(VersionEvent version, @Nullable String named) {
        if (named != null) {
            requireSame(version, named(named));
        }
        return of(version);
    }

    /** Refuses any backbone but the version's. */
    public static void requireSame(VersionEvent version, Backbone wanted) {
        if (!wanted.sha256().equals(version.backboneSha256())) {
            throw new InvalidInputException(("The model '%s' was learned on the backbone %s (%.12s), and "
                            + "cannot change to %s (%.12s). Name a new model.")
                    .formatted(
                            version.model(),
                            version.backbone(),
                            version.backboneSha256(),
                            wanted.name(),
                            wanted.sha256()));
        }
    }

    /** Refuses a list that lacks the backbone of one of the versions. It loads none whose hash is known. */
    public void requireThoseOf(List<VersionEvent> versions) {
        versions.stream()
                .filter(version -> entries.stream()
                        .noneMatch(entry -> version.backboneSha256().equals(entry.sha256())))
                .forEach(this::of);
    }

    /** OWNER/NAME@COMMIT, if this list has loaded the backbone from the hub. */
    public @Nullable String pinOf(Backbone backbone) {
        return entries.stream()
                .filter(entry -> entry.isFromHub() && backbone.equals(loaded.get(entry)))
                .map(ListedBackbone::source)
                .findFirst()
                .orElse(null);
    }

    /** Each by its name, or in full where two share one. */
    public String choices() {
        return entries.stream()
                .map(entry -> entries.stream()
                                        .filter(other -> other.isCalled(entry.name()))
                                        .count()
                                > 1
                        ? entry.source()
                        : entry.name())
                .distinct()
                .collect(Collectors.joining(", "));
    }

    /** The error for a scene, where no CanViT is listed. */
    public InvalidInputException noCanVit() {
        return new InvalidInputException(
                "This is a scene, but none of these backbones takes glimpses: %s. List a CanViT with --backbone."
                        .formatted(choices()));
    }

    private InvalidInputException missing(String model, BackboneId id, String source) {
        return new InvalidInputException(
                "The model '%s' needs the backbone %s (%.12s), which is not among these: %s. Give it as --backbone."
                        .formatted(model, source, id.sha256(), choices()));
    }

    private Backbone load(ListedBackbone entry) {
        Backbone backbone = loaded.get(entry);
        if (backbone == null) {
            // Outside the map's lock, so that a slow load holds up no other. The JVM loads each only once.
            backbone = loader.apply(entry);
            if (entry.sha256() != null && !backbone.sha256().equals(entry.sha256())) {
                throw new InvalidInputException(("The backbone %s has changed since it was listed. Restore "
                                + "its files, or give it as --backbone again.")
                        .formatted(entry.source()));
            }
            loaded.put(entry, backbone);
        }
        return backbone;
    }
}
