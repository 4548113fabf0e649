package dev.accrue.cli.files;

import com.google.common.io.ByteSource;
import com.google.common.io.CharStreams;
import dev.accrue.settings.InvalidInputException;
import dev.accrue.settings.Names;
import java.io.IOException;
import java.io.Reader;
import java.nio.charset.Charset;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import org.apache.commons.lang3.StringUtils;

/** One text to a file, with its label from the folder's name. */
final class TextFolder implements FileFormat {
    @Override
    public boolean recognises(Source source) throws IOException {
        List<Path> texts = texts(source);
        FolderLevels levels = new FolderLevels(texts);
        // Files that are called train and test hold many samples each.
        long found = texts.stream()
                .filter(file -> levels.of(file).hasLabel() || !source.layout().needsLabels())
                .filter(file -> !Splits.isName(StringUtils.substringBefore(Source.fileName(file), '.')))
                .count();
        return found
                > source.files().stream().filter(DataFolder::isNamedLikeATable).count();
    }

    private static List<Path> texts(Source source) throws IOException {
        return source.files().stream()
                .filter(file -> !DataFolder.isNamedLikeATable(file) && !DataFolder.isNote(file))
                .toList();
    }

    @Override
    public void read(Source source) throws IOException {
        FolderLevels levels = new FolderLevels(texts(source));
        List<String> western = new ArrayList<>();
        for (Path file : levels.inOrder()) {
            if (!levels.admits(file, source)) {
                continue;
            }
            try {
                Map<ColumnRole, String> cells = levels.cells(file);
                cells.put(ColumnRole.TEXT, text(source, file, notice -> western.add(Source.name(file))));
                Cells.deliver(Row.of(Source.name(file), cells), source.sink());
            } catch (InvalidInputException unreadable) {
                source.sink().bad(Source.name(file), String.valueOf(unreadable.getMessage()));
            }
        }
        source.files().stream()
                .filter(DataFolder::isNamedLikeATable)
                .forEach(table ->
                        source.sink().bad(Source.name(table), "It is a table among texts. Name it by itself."));
        if (!western.isEmpty()) {
            source.sink()
                    .notice("%s are not UTF-8, and are read as Windows-1252. If that looks wrong, give --encoding."
                            .formatted(Names.some(western)));
        }
        source.sink().understood("a folder of texts, one to a file, laid out as " + levels.describe());
    }

    private static String text(Source source, Path file, Consumer<String> notices) throws IOException {
        ByteSource content = ByteSource.wrap(Source.unpacked(source.path().resolve(file))
                .slice(0, Lines.LONGEST)
                .read());
        Charset given = source.layout().encoding();
        try (Reader reader =
                Encodings.reader(content.openStream(), given == null ? Encodings.detect(content, notices) : given)) {
            String text = CharStreams.toString(reader);
            if (text.indexOf('\0') >= 0 || text.startsWith("%PDF-")) {
                throw new InvalidInputException("It is not plain text. Save it as a text file.");
            }
            return Cells.clean(text);
        }
    }
}
