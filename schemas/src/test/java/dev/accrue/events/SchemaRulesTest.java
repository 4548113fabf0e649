package dev.accrue.events;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JavaType;
import com.fasterxml.jackson.databind.PropertyNamingStrategies;
import com.fasterxml.jackson.databind.introspect.BeanPropertyDefinition;
import com.fasterxml.jackson.databind.json.JsonMapper;
import java.util.List;
import java.util.stream.Stream;
import org.apache.avro.Schema;
import org.apache.avro.SchemaCompatibility;
import org.junit.jupiter.api.Named;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** What the codec assumes of each kind's schemas. */
class SchemaRulesTest {
    private static final JsonMapper MAPPER = JsonMapper.builder()
            .propertyNamingStrategy(PropertyNamingStrategies.SNAKE_CASE)
            .build();

    static Stream<Named<EventType>> kinds() {
        return EventType.ALL.stream().map(type -> Named.of(type.name(), type));
    }

    /** The Avro wires would drop any other field in silence. */
    @ParameterizedTest
    @MethodSource("kinds")
    void theClassHasTheFieldsOfTheNewestSchema(EventType type) {
        assertSameFields(MAPPER.constructType(type.javaType()), type.newest().schema());
    }

    @ParameterizedTest
    @MethodSource("kinds")
    void eachSchemaOnlyExtendsTheOneBefore(EventType type) {
        assertThat(type.revisions()).extracting(EventType.Revision::fingerprint).doesNotHaveDuplicates();
        Schema older = type.oldest().schema();
        for (EventType.Revision revision : type.revisions()) {
            assertThat(SchemaCompatibility.checkReaderWriterCompatibility(revision.schema(), older)
                            .getResult()
                            .getIncompatibilities())
                    .as(revision.name())
                    .isEmpty();
            assertExtends(older, revision.schema());
            older = revision.schema();
        }
    }

    private static void assertSameFields(JavaType type, Schema declared) {
        if (declared.isUnion()) {
            assertThat(declared.getTypes()).as("a union is [null, something]").hasSize(2);
            assertThat(declared.getTypes().get(0).getType()).isEqualTo(Schema.Type.NULL);
        }
        Schema schema = SchemaResolution.nonNull(declared);
        if (schema.getType() == Schema.Type.RECORD) {
            List<BeanPropertyDefinition> properties =
                    MAPPER.getSerializationConfig().introspect(type).findProperties();
            assertThat(properties)
                    .as("the fields of %s", type)
                    .extracting(BeanPropertyDefinition::getName)
                    .containsExactlyInAnyOrderElementsOf(
                            schema.getFields().stream().map(Schema.Field::name).toList());
            properties.forEach(property -> assertSameFields(
                    property.getPrimaryType(),
                    schema.getField(property.getName()).schema()));
        } else if (schema.getType() == Schema.Type.ARRAY || schema.getType() == Schema.Type.MAP) {
            assertSameFields(type.getContentType(), SchemaResolution.items(schema));
        }
    }

    /** Avro also allows fields to go or be renamed, and other promotions, after which no event would fit the older. */
    private static void assertExtends(Schema older, Schema newer) {
        Schema then = SchemaResolution.nonNull(older);
        Schema now = SchemaResolution.nonNull(newer);
        if (then.getType() != Schema.Type.INT || now.getType() != Schema.Type.LONG) {
            assertThat(now.getFullName()).isEqualTo(then.getFullName());
        }
        if (then.getType() == Schema.Type.RECORD) {
            for (Schema.Field field : then.getFields()) {
                assertThat(now.getField(field.name())).as(field.name()).isNotNull();
                assertExtends(field.schema(), now.getField(field.name()).schema());
            }
        } else if (then.getType() == Schema.Type.ARRAY || then.getType() == Schema.Type.MAP) {
            assertExtends(SchemaResolution.items(then), SchemaResolution.items(now));
        }
    }
}
