package dev.accrue.learner;

import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.MethodSource;

@ParameterizedClass
@MethodSource("methods")
class ImageContractTest extends MethodContract {
    ImageContractTest(String name) {
        super(name, Medium.IMAGES);
    }
}
