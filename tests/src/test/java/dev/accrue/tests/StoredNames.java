package dev.accrue.tests;

import static org.junit.jupiter.api.Assertions.assertDoesNotThrow;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.databind.JavaType;
import com.fasterxml.jackson.databind.MapperFeature;
import com.fasterxml.jackson.databind.introspect.BeanPropertyDefinition;
import com.fasterxml.jackson.databind.json.JsonMapper;
import dev.accrue.formats.StoredFormat;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;
import org.apache.commons.lang3.reflect.FieldUtils;

/**
 * The names that stored headers have in JSON, whatever Java calls them. Each is a line such as
 * {@code expert 1: .labels[] String}, with the format, its version, the path and the type. A {@code ?} marks a field
 * that is absent while it is unused, and an enum has a line with {@code =} for each constant.
 */
final class StoredNames {
    private static final JsonMapper MAPPER =
            JsonMapper.builder().disable(MapperFeature.AUTO_DETECT_IS_GETTERS).build();
    private static final Set<JsonInclude.Include> OMITTING =
            Set.of(JsonInclude.Include.NON_NULL, JsonInclude.Include.NON_DEFAULT, JsonInclude.Include.NON_EMPTY);

    private StoredNames() {}

    /** Of each {@link StoredFormat} that a class of the product holds. */
    static List<String> ofProduct() {
        return ArchitectureTest.PRODUCT.stream()
                .flatMap(type -> type.getFields().stream())
                .filter(field -> field.getRawType().isEquivalentTo(StoredFormat.class))
                .map(field ->
                        (StoredFormat<?>) assertDoesNotThrow(() -> FieldUtils.readStaticField(field.reflect(), true)))
                .flatMap(format -> of(format).stream())
                .sorted()
                .toList();
    }

    static List<String> of(StoredFormat<?> format) {
        return lines("%s %d: ".formatted(format.name(), format.version()), MAPPER.constructType(format.headerType()))
                .toList();
    }

    private static Stream<String> lines(String path, JavaType type) {
        if (type.isRecordType()) {
            return MAPPER.getSerializationConfig().introspect(type).findProperties().stream()
                    .flatMap(field -> lines(
                            path + "." + field.getName() + (isOptional(field) ? "?" : ""), field.getPrimaryType()));
        } else if (type.isEnumType()) {
            return Stream.of(type.getRawClass().getEnumConstants())
                    .map(constant -> path + " = " + MAPPER.valueToTree(constant).asText());
        } else if (type.isContainerType() && !type.hasRawClass(byte[].class)) {
            return lines(path + (type.isMapLikeType() ? "{}" : "[]"), type.getContentType());
        } else if (type.getRawClass().getName().startsWith("dev.accrue.")) {
            throw new AssertionError(path + " is no record and no enum, so its names cannot be listed");
        }
        return Stream.of(path + " " + type.getRawClass().getSimpleName());
    }

    private static boolean isOptional(BeanPropertyDefinition field) {
        return OMITTING.contains(field.findInclusion().getValueInclusion());
    }
}
