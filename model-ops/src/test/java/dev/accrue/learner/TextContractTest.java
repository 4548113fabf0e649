package dev.accrue.learner;

import java.util.stream.Stream;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

@ParameterizedClass
@MethodSource("cases")
class TextContractTest extends MethodContract {
    TextContractTest(String name, Medium medium) {
        super(name, medium);
    }

    static Stream<Arguments> cases() {
        return methodsOn(Medium::readsTexts);
    }
}
