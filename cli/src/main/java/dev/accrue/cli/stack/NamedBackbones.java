package dev.accrue.cli.stack;

import com.google.common.collect.Streams;
import dev.accrue.backbone.Backbones;
import dev.accrue.events.VersionEvent;
import dev.accrue.hub.DownloadListener;
import dev.accrue.jobs.backbones.ListedBackbone;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/** The backbones that a command was given. A model that the command works on uses the first. */
public record NamedBackbones(List<String> texts, DownloadListener listener) {
    public static final NamedBackbones NONE = new NamedBackbones(List.of(), DownloadListener.NONE);

    public boolean isEmpty() {
        return texts.isEmpty();
    }

    /** See {@link ListedBackbone#resolve}. */
    public List<ListedBackbone> resolve(List<ListedBackbone> pins) {
        return ListedBackbone.resolve(texts, pins, listener);
    }

    /**
     * How an event names the first. A folder goes by its hash, because the stack may have it under another path. A name
     * on the hub goes as it is, so that a client downloads nothing.
     */
    public Optional<String> choice() {
        return texts.stream()
                .findFirst()
                .map(text -> text.equals(Backbones.BUILT_IN_NAME)
                                || ListedBackbone.hubName(text).isPresent()
                        ? text
                        : Backbones.load(text).sha256());
    }

    /** With the backbones of these versions too, as far as the versions say where they come from. */
    public NamedBackbones withThoseOf(List<VersionEvent> versions) {
        List<ListedBackbone> pins = ListedBackbone.pinnedBy(versions);
        Stream<String> own = texts.stream()
                .map(text -> ListedBackbone.hubName(text)
                        .flatMap(name ->
                                pins.stream().filter(pin -> pin.standsFor(name)).findFirst())
                        .map(ListedBackbone::source)
                        .orElse(text));
        Stream<String> builtIn = versions.stream()
                .filter(version ->
                        version.backboneSource() == null && version.backbone().equals(ListedBackbone.BUILT_IN.name()))
                .map(version -> Backbones.BUILT_IN_NAME);
        return new NamedBackbones(
                Streams.concat(own, builtIn, pins.stream().map(ListedBackbone::source))
                        .distinct()
                        .toList(),
                listener);
    }
}
