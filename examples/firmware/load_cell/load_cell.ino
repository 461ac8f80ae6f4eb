// A load cell for myoloop (firmware = "myoloop"). NOT TRIED ON A BOARD.
//
// Prints "counter,value[,value...],ttl" 1000 times a second. Meant for a board with native USB and
// a crystal, such as a Teensy. docs/wiring.md has the wiring and the settings.

const uint8_t VALUE_PINS[] = {A0};  // The bridge amplifier's outputs; six for a six-axis cell.
const uint8_t TTL_PIN = 2;          // From the trigger line, with 10 kOhm to ground.
const uint32_t PERIOD_US = 1000;    // load_cell.counter_hz is 1e6 / PERIOD_US.
const uint32_t BAUD = 460800;

const size_t VALUE_COUNT = sizeof(VALUE_PINS);

uint32_t counter = 0;
uint32_t due_us = 0;

void setup() {
  pinMode(TTL_PIN, INPUT);
  Serial.begin(BAUD);
  due_us = micros();
}

void loop() {
  // The difference stays right when micros() wraps.
  const int32_t late_us = (int32_t)(micros() - due_us);
  if (late_us < 0) {
    return;
  }
  // The counter is the clock: if printing held us up, it skips the samples that were missed.
  const uint32_t missed = late_us / PERIOD_US;
  counter += missed;
  due_us += (missed + 1) * PERIOD_US;

  // Measure everything before printing anything, so that the level belongs to these values.
  const int ttl = digitalRead(TTL_PIN) == HIGH;
  int values[VALUE_COUNT];
  for (size_t i = 0; i < VALUE_COUNT; i++) {
    values[i] = analogRead(VALUE_PINS[i]);
  }

  Serial.print(counter++);
  for (size_t i = 0; i < VALUE_COUNT; i++) {
    Serial.print(',');
    Serial.print(values[i]);
  }
  Serial.print(',');
  Serial.println(ttl);
}
