package dev.accrue.cli.stack;

import com.fasterxml.jackson.core.JacksonException;
import com.fasterxml.jackson.databind.SerializationFeature;
import com.fasterxml.jackson.databind.json.JsonMapper;
import dev.accrue.backbone.Backbones;
import dev.accrue.backbone.Modality;
import dev.accrue.events.VersionEvent;
import dev.accrue.jobs.backbones.BackboneList;
import dev.accrue.jobs.backbones.ListedBackbone;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The backbones of a {@code --dir}. The file {@code backbones.json} lists them, with their commits and hashes. A dir
 * with one folder has only the file {@code backbone}, with its path, and one with the built-in backbone has neither.
 */
final class RememberedBackbones {
    private static final String LIST = "backbones.json";
    private static final String FOLDER = "backbone";
    private static final JsonMapper MAPPER =
            JsonMapper.builder().enable(SerializationFeature.INDENT_OUTPUT).build();

    private record Entry(
            String source,
            String given,
            String name,
            @Nullable String sha256,
            @Nullable Modality modality) {}

    private RememberedBackbones() {}

    /** The default is the first. */
    static List<ListedBackbone> read(Path root) throws IOException {
        if (Files.exists(root.resolve(LIST))) {
            try {
                return Stream.of(MAPPER.readValue(root.resolve(LIST).toFile(), Entry[].class))
                        .map(entry -> new ListedBackbone(
                                entry.source(), entry.given(), entry.name(), entry.sha256(), entry.modality(), null))
                        .toList();
            } catch (JacksonException damaged) {
                throw new InvalidInputException(
                        ("Cannot read %s. Upgrade Accrue, or delete that file and "
                                        + "give each backbone as --backbone again.")
                                .formatted(root.resolve(LIST)),
                        damaged);
            }
        }
        return List.of(
                Files.exists(root.resolve(FOLDER))
                        ? ListedBackbone.inFolder(Path.of(Files.readString(root.resolve(FOLDER))))
                        : ListedBackbone.BUILT_IN);
    }

    static void write(StateDir dir, List<ListedBackbone> list) throws IOException {
        String first = list.get(0).source();
        if (list.size() > 1 || list.get(0).isFromHub()) {
            dir.replace(
                    LIST,
                    MAPPER.writeValueAsString(list.stream()
                            .map(entry -> new Entry(
                                    entry.source(), entry.given(), entry.name(), entry.sha256(), entry.modality()))
                            .toList()));
            return;
        }
        if (first.equals(Backbones.BUILT_IN_NAME)) {
            dir.delete(FOLDER);
        } else {
            dir.replace(FOLDER, first);
        }
        dir.delete(LIST);
    }

    /**
     * The list after a command has named some, which must be described. The only backbone of a dir gives way to them,
     * unless a model needs it.
     *
     * @param replaces whether the named ones are the new list, to which only those that models need are added
     * @param versions the newest of each model
     * @throws InvalidInputException if the list would lack a model's backbone
     */
    static List<ListedBackbone> with(
            List<ListedBackbone> remembered,
            List<ListedBackbone> named,
            boolean replaces,
            List<VersionEvent> versions) {
        Set<String> needed =
                versions.stream().map(VersionEvent::backboneSha256).collect(Collectors.toCollection(HashSet::new));
        named.forEach(entry -> needed.remove(entry.sha256()));
        Set<ListedBackbone> list = new LinkedHashSet<>(replaces ? named : List.of());
        for (ListedBackbone old : remembered) {
            Optional<ListedBackbone> again = named.stream()
                    .filter(entry ->
                            entry.source().equals(old.source()) || Objects.equals(entry.sha256(), old.sha256()))
                    .findFirst();
            if (again.isPresent()) {
                list.add(again.get());
            } else if (!replaces && remembered.size() > 1) {
                list.add(old);
            } else if (!needed.isEmpty()) {
                withHash(old).filter(entry -> needed.contains(entry.sha256())).ifPresent(list::add);
            }
        }
        list.addAll(named);
        new BackboneList(List.copyOf(list)).requireThoseOf(versions);
        return List.copyOf(list);
    }

    /** Empty if its folder is gone. */
    private static Optional<ListedBackbone> withHash(ListedBackbone entry) {
        try {
            return Optional.of(entry.sha256() == null ? entry.described() : entry);
        } catch (InvalidInputException unreadable) {
            return Optional.empty();
        }
    }
}
