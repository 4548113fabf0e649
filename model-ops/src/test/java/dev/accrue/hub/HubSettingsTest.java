package dev.accrue.hub;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.net.URI;
import java.util.HashMap;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class HubSettingsTest {
    @Test
    void theMostSpecificVariablePlacesTheCache() {
        Map<String, String> variables = new HashMap<>(Map.of("HOME", "/me", "HF_HOME", " "));
        assertThat(new HubSettings(variables).cache()).hasToString("/me/.cache/huggingface/hub");
        variables.put("XDG_CACHE_HOME", "/xdg");
        assertThat(new HubSettings(variables).cache()).hasToString("/xdg/huggingface/hub");
        variables.put("HF_HOME", "~/hf");
        assertThat(new HubSettings(variables).cache()).hasToString("/me/hf/hub");
        variables.put("HF_HUB_CACHE", "/models");
        assertThat(new HubSettings(variables).cache()).hasToString("/models");
    }

    @Test
    void aHugeTimeoutIsTheLongestThatTheJdkTakes() {
        HubSettings settings = new HubSettings(Map.of("HF_HUB_ETAG_TIMEOUT", "1500000000"));
        assertThat(settings.metadataTimeoutMillis()).isEqualTo(Integer.MAX_VALUE);
        assertThat(settings.downloadTimeoutMillis()).isEqualTo(10_000);
    }

    @ParameterizedTest
    @ValueSource(strings = {"hub.example", "ftp://hub.example", "https://me:secret@hub.example", "https://secret x"})
    void aBadEndpointIsRefusedUnquoted(String endpoint) {
        assertThatThrownBy(() -> new HubSettings(Map.of("HF_ENDPOINT", endpoint)).endpoint())
                .hasMessageContaining("HF_ENDPOINT must be")
                .hasMessageNotContaining("secret");
    }

    @ParameterizedTest
    @CsvSource({
        "*, true",
        "'a.test, corp.example', true",
        ".CORP.example, true",
        "hub.corp.example:443, true",
        "hub.corp.example:80, false",
        "orp.example, false",
        "'', false"
    })
    void noProxyMatchesWholeLabels(String exemptions, boolean exempt) {
        assertThat(Proxies.isExempt(URI.create("https://hub.corp.example/a"), exemptions))
                .isEqualTo(exempt);
    }
}
