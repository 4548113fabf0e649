package dev.accrue.learner;

import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.MethodSource;

@ParameterizedClass
@MethodSource("methods")
class TextContractTest extends MethodContract {
    TextContractTest(String name) {
        super(name, Medium.TEXT);
    }
}
