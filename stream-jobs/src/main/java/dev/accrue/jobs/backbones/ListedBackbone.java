package dev.accrue.jobs.backbones;

import dev.accrue.backbone.Backbone;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Modality;
import dev.accrue.backbone.loading.BackboneSource;
import dev.accrue.events.VersionEvent;
import dev.accrue.hub.DownloadListener;
import dev.accrue.hub.HubName;
import java.io.File;
import java.io.Serializable;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * One entry of a stack's list of backbones.
 *
 * @param source an absolute folder, OWNER/NAME@COMMIT, or the built-in one's name
 * @param given the same, but from the hub with the revision that the operator gave
 * @param name as {@link Backbone#name}
 * @param sha256 null unless whoever made the list has loaded it, and so is {@code modality}
 * @param archive see {@link BackboneArchives}
 */
public record ListedBackbone(
        String source,
        String given,
        String name,
        @Nullable String sha256,
        @Nullable Modality modality,
        @Nullable String archive)
        implements Serializable {
    public static final ListedBackbone BUILT_IN =
            unread(Backbones.BUILT_IN_NAME, Backbones.BUILT_IN_NAME, Backbones.BUILT_IN_NAME);

    private static ListedBackbone unread(String source, String given, String fullName) {
        Modality modality = source.equals(Backbones.BUILT_IN_NAME) ? Modality.TEXT : null;
        return new ListedBackbone(
                source, given, fullName.substring(fullName.lastIndexOf('/') + 1), null, modality, null);
    }

    /** The folder need not be on this machine. */
    public static ListedBackbone inFolder(Path folder) {
        String path = folder.toAbsolutePath().normalize().toString();
        return unread(
                path,
                path,
                Files.isDirectory(folder) ? BackboneSource.of(folder).hubName() : path);
    }

    /** The commits that the versions name on the hub. A version cannot name a folder this way. */
    public static List<ListedBackbone> pinnedBy(List<VersionEvent> versions) {
        return versions.stream()
                .flatMap(version ->
                        Optional.ofNullable(version.backboneSource()).flatMap(ListedBackbone::hubName).stream())
                .filter(HubName::isPinned)
                .map(pin -> unread(pin.toString(), pin.repository(), pin.repository()))
                .distinct()
                .toList();
    }

    /** The name on the hub that the text stands for. Empty for a folder and for the built-in backbone. */
    public static Optional<HubName> hubName(String text) {
        return new File(text).exists() ? Optional.empty() : parse(text);
    }

    private static Optional<HubName> parse(String text) {
        return text.equals(Backbones.BUILT_IN_NAME) ? Optional.empty() : HubName.parse(text);
    }

    /**
     * What the operator's texts stand for, downloaded if need be, and not loaded. A name on the hub keeps the commit
     * that it has among {@code pins}, so that a moved branch changes nothing.
     */
    public static List<ListedBackbone> resolve(
            List<String> texts, List<ListedBackbone> pins, DownloadListener listener) {
        Map<String, ListedBackbone> bySource = new LinkedHashMap<>();
        for (String text : texts) {
            if (Path.of(text).isAbsolute()) {
                bySource.putIfAbsent(inFolder(Path.of(text)).source, inFolder(Path.of(text)));
                continue;
            }
            Optional<HubName> name = hubName(text);
            String pinned = pins.stream()
                    // A commit that is listed by itself is not also the one that a branch stands for.
                    .filter(pin -> !texts.contains(pin.source) && name.isPresent() && pin.standsFor(name.get()))
                    .min(Comparator.comparing(pin -> !parse(pin.given).equals(name)))
                    .map(ListedBackbone::source)
                    .orElse(text);
            BackboneSource found = Backbones.pin(pinned, listener);
            bySource.putIfAbsent(
                    found.pinned(),
                    unread(found.pinned(), found.isPublished() ? text : found.pinned(), found.hubName()));
        }
        return List.copyOf(bySource.values());
    }

    /** Whether it was listed by that name, or the name is that of its repository with no revision. */
    public boolean standsFor(HubName wanted) {
        return parse(given).equals(Optional.of(wanted))
                || parse(source)
                        .filter(pin -> pin.equals(wanted) || pin.repository().equals(wanted.toString()))
                        .isPresent();
    }

    boolean isListedAs(String text) {
        return text.equals(source) || text.equals(given);
    }

    boolean isCalled(String text) {
        return text.equals(name) || parse(text).filter(this::standsFor).isPresent();
    }

    public boolean isFromHub() {
        return parse(source).isPresent();
    }

    boolean mayRead(Modality wanted) {
        return modality == null || modality == wanted;
    }

    /** Empty for the built-in backbone, and for a folder that this machine lacks. */
    Optional<BackboneSource> files() {
        return isFromHub() || new File(source).isDirectory()
                ? Optional.of(Backbones.pin(source, DownloadListener.NONE))
                : Optional.empty();
    }

    public Backbone load() {
        return Backbones.load(source);
    }

    /** With the hash and the modality that its files have now. This loads it. */
    public ListedBackbone described() {
        Backbone backbone = load();
        return new ListedBackbone(
                source, given, name, backbone.sha256(), backbone.architecture().modality(), archive);
    }

    ListedBackbone shippedAs(Path zip) {
        return new ListedBackbone(
                source, given, name, sha256, modality, zip.toAbsolutePath().toString());
    }
}
