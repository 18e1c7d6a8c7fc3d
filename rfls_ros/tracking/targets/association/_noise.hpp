// The noise that matches are judged by. It is learnt for the whole scene, from its tracks, and says
// what is usual there. What one target may do beyond that is in _motion.hpp.
#pragma once

#include <array>

#include "rfls_ros/tracking/kernel/learning/_mean.hpp"

namespace rfls::association {

constexpr int kMaxSensors = 16;
constexpr double kTwoPi = 6.283185307179586;
constexpr double kFreedom = 6;  // of the Student's t that errors follow

// What the innovations of one scan say about the noise.
class Innovations {
 public:
  // The squared lengths of a track's last two, and their product, all in standard deviations.
  void add(double distance, double earlier, double product, int dimensions) {
    if (distance < 1e-9) return;  // a repeated position says nothing of the noise
    const double scale = (kFreedom + dimensions) / dimensions;
    ++count, size += scale * distance / (kFreedom + distance);
    correlation += scale * product / (kFreedom + std::max(distance, earlier));
  }

  double count = 0, size = 0, correlation = 0;
  double births = 0, squared_speed = 0;  // of young tracks, per axis
  double variance = INFINITY;            // the least among their detections
};

// What a sensor's detections say about the noise before there are tracks, in squared distances.
struct Guess {
  double step;     // from one scan to the next
  double scatter;  // the part of it that a constant velocity does not explain
  bool is_steady;  // the steps are alike, as those of clutter are not
};

// The process noise q, the sensors' noise and a new target's velocity variance, each as a factor
// on what is configured.
class Noise {
 public:
  // `sensors` has a bit for each whose variance is `auto`.
  void configure(double density, double velocity, bool learns_density, int sensors) {
    density_ = density, velocity_ = velocity;
    process_.is_auto = speed_.is_auto = learns_density;
    for (int i = 0; i < kMaxSensors; ++i) sensors_[i].is_auto = sensors >> i & 1;
    settle();
  }

  double density() const { return density_ * process_.value; }
  double velocity() const { return velocity_ * speed_.value; }
  double factor(int sensor) const { return sensors_[sensor].value; }
  bool has_scale(int sensor) const {
    return !sensors_[sensor].is_auto || sensors_[sensor].is_guessed;
  }

  // The scans without a track after which `guess` knows better.
  int patience() const { return process_.seen > 50 ? 50 : 0; }

  // Innovations that are too large ask for more of both noises. Where successive ones agree, the
  // filter lags, which asks for more q and less R.
  void learn(const Innovations& seen, int sensor, double dt) {
    // The least q dt^3 / R. Targets at rest would take q to 0, and leave a filter too stiff for
    // the gentlest bend. This much widens a gate by a fifth.
    constexpr double kSuppleness = 5e-3;
    if (seen.births) {
      const double excess = seen.squared_speed / seen.births / velocity() - 1;
      speed_.set(speed_.value * (1 + speed_.trust(5 * seen.births) * excess));
    }
    if (seen.count) {
      const double size = seen.size / seen.count + 1e-3;
      const double lag = std::clamp(seen.correlation / seen.count / size, -1., 1.);
      const double excess = seen.count > 8 ? std::log(size) : size - 1;  // a log of few is biased
      process_.correct(excess + 6 * lag, seen.count);
      const double least = dt ? kSuppleness * seen.variance / cube(dt) : 0;
      process_.set(std::max(process_.value, least / density_));
      sensors_[sensor].correct(excess - lag, seen.count);
    }
    settle();
  }

  // With no track to learn from, take the sensor's noise from a guess; returns whether it did. The
  // first tracks may be made of clutter, so far less scatter overrules them. A configured noise is
  // only lowered, or sparse clutter would pass for one target.
  bool guess_sensor(const Guess& guess, double variance, int sensor, bool has_tracks) {
    Factor& factor = sensors_[sensor];
    const bool overrules = guess.scatter <= variance * factor.value / 2;
    if (has_tracks && factor.is_guessed && !overrules) return false;
    factor.restart(guess.scatter / 4 / variance, 1);
    settle();
    return true;
  }

  void guess_motion(const Guess& guess, double dt) {
    process_.restart(guess.scatter / 16 / cube(dt) / density_, 1);
    speed_.restart(2 * guess.step / (dt * dt) / velocity_, guess.is_steady ? INFINITY : 1);
    settle();
  }

 private:
  // Learnt by stochastic approximation, over the last few hundred samples.
  struct Factor {
    double value = 1, seen = 0;
    bool is_auto = false, is_guessed = false;

    void set(double to) {
      if (to > 0) value = is_auto ? std::clamp(to, 1e-15, 1e15) : std::clamp(to, 1e-3, 1e9);
    }
    void restart(double to, double most) {
      set(is_auto ? to : std::min(to, most));
      seen = 0;
      is_guessed = true;
    }
    void correct(double log_step, double count) { set(value * std::exp(trust(count) * log_step)); }
    double trust(double count) {
      seen = std::min(seen, 300.) + count;
      return count / (seen + (is_auto ? 2 : 10));
    }
  };

  // A configured q and speed fall little further than a configured R has.
  void settle() {
    double least = 1;
    for (const Factor& sensor : sensors_)
      if (!sensor.is_auto) least = std::min(least, sensor.value);
    if (!process_.is_auto) {
      process_.value = std::max(process_.value, 0.3 * least);
      speed_.value = std::max(speed_.value, least);
    }
  }

  double density_ = 1, velocity_ = 1;
  Factor process_, speed_, sensors_[kMaxSensors];
};

}  // namespace rfls::association
