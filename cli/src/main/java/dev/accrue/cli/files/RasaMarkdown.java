package dev.accrue.cli.files;

import java.io.IOException;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.commons.lang3.StringUtils;

/** Rasa 1's training data: a list of examples under each {@code ## intent:NAME}. */
final class RasaMarkdown implements FileFormat {
    private static final Pattern INTENT = Pattern.compile("##\\s*intent:(.+)");
    private static final Pattern EXAMPLE = Pattern.compile("[-*+]\\s*(.+)");
    private static final Pattern COMMENT = Pattern.compile("<!--.*?-->");

    @Override
    public boolean recognises(Source source) throws IOException {
        return source.start().stream()
                        .anyMatch(
                                line -> INTENT.matcher(Cells.clean(line.text())).matches())
                && !DelimitedText.hasHeader(source);
    }

    @Override
    public void read(Source source) throws IOException {
        String intent = "";
        boolean inComment = false;
        try (Lines lines = source.lines()) {
            for (Lines.Line line = lines.next(); line != null; line = lines.next()) {
                String text =
                        COMMENT.matcher((inComment ? "<!--" : "") + line.text()).replaceAll("");
                inComment = text.contains("<!--");
                text = Cells.clean(StringUtils.substringBefore(text, "<!--"));
                Matcher heading = INTENT.matcher(text);
                Matcher example = EXAMPLE.matcher(text);
                if (text.startsWith("##")) {
                    intent = heading.matches() ? Cells.clean(heading.group(1)) : "";
                } else if (example.matches() && !intent.isEmpty()) {
                    Cells.deliver(
                            Row.of(
                                    line.place(),
                                    Map.of(
                                            ColumnRole.TEXT,
                                            Intents.withoutEntities(example.group(1)),
                                            ColumnRole.LABEL,
                                            intent)),
                            source.sink());
                }
            }
        }
        source.sink().understood("intents with their examples in Rasa's Markdown");
    }
}
