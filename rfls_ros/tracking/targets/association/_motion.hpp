// The plain constant-velocity filter that scores a match, and the noise that it assumes.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>

namespace rfls {

#define TUNE(name, value) \
  inline const double name = std::getenv(#name) ? std::atof(std::getenv(#name)) : value

constexpr int kMaxSensors = 16;
constexpr double kTwoPi = 6.283185307179586;
TUNE(kFreedom, 6);  // of the Student's t that errors follow
TUNE(kLeast, 1);
TUNE(kMemory, 300);
TUNE(kStart, 30);

using Point = std::array<double, 3>;

// The log density of `count` errors, from their squared Mahalanobis length and determinant.
inline double log_density(double distance, double determinant, int count) {
  return -0.5 * ((kFreedom + count) * std::log(1 + distance / kFreedom) + std::log(determinant) +
                 count * std::log(kTwoPi));
}

// Position and velocity along one axis. The axes are filtered apart.
struct Axis {
  double x, v, xx, xv, vv;

  // `dt` may be negative.
  Axis moved(double dt, double q) const {
    const double noise = q * std::abs(dt);
    return {x + dt * v, v, xx + dt * (2 * xv + dt * (vv + noise / 3)),
            xv + dt * (vv + noise / 2), vv + noise};
  }

  Axis updated(double z, double r) const {
    const double inverse = 1 / (xx + r), step = (z - x) * inverse;
    return {x + xx * step, v + xv * step, xx * r * inverse, xv * r * inverse,
            std::max(vv - xv * xv * inverse, 1e-12 * vv)};
  }
};

using Belief = std::array<Axis, 3>;

// A factor on a configured variance, learnt by stochastic approximation.
struct Factor {
  double value = 1, least = 1, most = 1, seen = 0;

  void scale(double ratio) { value = std::clamp(value * ratio, least, most); }

  // The share of a correction that `count` new samples earn.
  double trust(double count) {
    seen = std::min(seen + count, kMemory + count);
    return count / (seen + (least < 1e-6 ? 2 : kStart));
  }
};

// What the innovations of one scan say about the noise.
struct Innovations {
  double count = 0, size = 0, correlation = 0, births = 0, speed = 0;
};

// The process noise q, the sensors' noise and a new target's velocity variance, for the whole
// scene. A configured value is a floor, which the data may raise; `auto` is free.
class Noise {
 public:
  void configure(double density, double velocity, bool learns_density, int learning_sensors) {
    density_ = density, velocity_ = velocity;
    bound(process_, learns_density), bound(speed_, learns_density);
    for (int i = 0; i < kMaxSensors; ++i) bound(sensors_[i], learning_sensors >> i & 1);
    is_free = learns_density || learning_sensors;
  }

  bool is_free = false;

  double density() const { return density_ * process_.value; }
  double velocity() const { return velocity_ * speed_.value; }
  double factor(int sensor) const { return sensors_[sensor].value; }

  // Innovations that are too large ask for more of both noises; where successive ones agree, the
  // filter lags, and asks for more q and less R.
  void learn(const Innovations& seen, int sensor) {
    if (seen.births) {
      const double share = speed_.trust(5 * seen.births);
      speed_.scale(1 + share * (seen.speed / seen.births / velocity() - 1));
    }
    if (!seen.count) return;
    const double size = std::log(seen.size / seen.count + 1e-3);
    const double lag = seen.correlation / (seen.size + 1e-3 * seen.count);
    const double excess = seen.count > 8 ? size : seen.size / seen.count - 1;
    process_.scale(std::exp(process_.trust(seen.count) * (excess + 4 * lag)));
    sensors_[sensor].scale(std::exp(sensors_[sensor].trust(seen.count) * (excess - lag)));
  }

  // With no track to learn from, take the scale from how far detections move between scans.
  void guess(double squared_step, double dt, double variance, int sensor) {
    const auto set = [](Factor& factor, double value) {
      if (factor.least < 1e-6) factor.scale(value / factor.value), factor.seen = 0;
    };
    set(sensors_[sensor], squared_step / 4 / variance);
    set(process_, squared_step / 16 / (dt * dt * dt) / density_);
    set(speed_, 2 * squared_step / (dt * dt) / velocity_);
  }

 private:
  static void bound(Factor& factor, bool free) {
    factor.least = free ? 1e-15 : kLeast, factor.most = free ? 1e15 : 1e6;
  }

  double density_ = 1, velocity_ = 1;
  Factor process_, speed_, sensors_[kMaxSensors];
};

}  // namespace rfls
