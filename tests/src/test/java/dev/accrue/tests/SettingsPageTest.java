package dev.accrue.tests;

import static org.assertj.core.api.Assertions.assertThat;

import dev.accrue.cli.SettingGroups;
import dev.accrue.method.Methods;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;

/** The page is written from the settings' own definitions, and this keeps it so. */
class SettingsPageTest {
    private static final Path PAGE = Path.of("..", "docs", "settings.md");

    @Test
    void thePageHasEverySettingAsItIsDefined() throws IOException {
        StringBuilder tables = new StringBuilder("## Methods\n\n| Method | For | What it does |\n|---|---|---|\n");
        Methods.all()
                .forEach(type -> tables.append("| `%s` | %s | %s |\n"
                        .formatted(type.name(), Methods.intendedUse(type).words(), type.summary())));
        SettingGroups.all().forEach((title, settings) -> {
            tables.append("\n## %s\n\n| Setting | Default | Meaning |\n|---|---|---|\n".formatted(title));
            settings.forEach(setting -> tables.append("| `%s` | `%s` | %s Takes %s. |\n"
                    .formatted(setting.name(), setting.defaultText(), setting.description(), setting.expected())));
        });
        tables.append("\n## Defaults that differ by method\n\n| Method | Preset | Values |\n|---|---|---|\n");
        SettingGroups.presets().forEach(row -> tables.append("| `%s` | `%s` | `%s` |\n".formatted(row.toArray())));
        Path current = Files.writeString(Path.of("target", "settings-tables.md"), tables);

        assertThat(Files.readString(PAGE))
                .as("copy the tables from %s", current.toAbsolutePath())
                .endsWith(tables.toString());
    }
}
