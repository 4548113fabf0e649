package dev.accrue.cli.files;

import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.dataformat.yaml.YAMLFactory;
import dev.accrue.settings.InvalidInputException;
import java.io.IOException;
import java.util.regex.Pattern;
import org.yaml.snakeyaml.LoaderOptions;

/** YAML in any of the shapes of a {@link Document}, such as Rasa's training data. */
final class YamlDocument implements FileFormat {
    private static final Pattern OPENING = Pattern.compile("---.*|%YAML.*|\\s*(- +)?[\\w\"'-]+:(\\s.*)?");
    private static final Pattern INTENTS = Pattern.compile("(nlu|intents):\\s*|\\s*- +intent:.*");

    private static YAMLFactory factory() {
        LoaderOptions options = new LoaderOptions();
        options.setCodePointLimit(Integer.MAX_VALUE);
        return YAMLFactory.builder().loaderOptions(options).build();
    }

    /** Much plain text is valid YAML, so it must hold records too. */
    @Override
    public boolean recognises(Source source) throws IOException {
        if (source.start().stream()
                .anyMatch(line -> INTENTS.matcher(line.text()).matches())) {
            return !DelimitedText.hasHeader(source) || opensLikeYaml(source);
        }
        try {
            return opensLikeYaml(source)
                    && !DelimitedText.hasHeader(source)
                    && new Document(source, factory()).hasRecords();
        } catch (JsonProcessingException other) {
            return false;
        }
    }

    private static boolean opensLikeYaml(Source source) throws IOException {
        return source.start().stream()
                .filter(line -> !line.text().stripLeading().startsWith("#"))
                .limit(1)
                .anyMatch(line -> OPENING.matcher(line.text()).matches());
    }

    @Override
    public void read(Source source) throws IOException {
        try {
            boolean rasa = source.start().stream().anyMatch(line -> line.text().startsWith("nlu:"));
            new Document(source, factory()).read(rasa ? "Rasa's YAML" : "YAML");
        } catch (JsonProcessingException broken) {
            throw new InvalidInputException(
                    "The YAML breaks at line %d (%s). Mend it."
                            .formatted(Document.line(broken), JsonTrees.cause(broken)),
                    broken);
        }
    }
}
