package dev.accrue.learner;

import java.util.stream.Stream;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

@ParameterizedClass
@MethodSource("cases")
class ImageContractTest extends MethodContract {
    ImageContractTest(String name, Medium medium) {
        super(name, medium);
    }

    static Stream<Arguments> cases() {
        return methodsOn(medium -> !medium.readsTexts());
    }
}
