// The noise that matches are judged by. It is learnt for the whole scene, from its tracks.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

namespace rfls::association {

constexpr int kMaxSensors = 16;
constexpr double kTwoPi = 6.283185307179586;
constexpr double kFreedom = 6;  // of the Student's t that errors follow
constexpr double kFar = 12;     // the squared Mahalanobis distance from which a target may be noisy
constexpr double kAutoSlack = 10;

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
    is_auto_ = learns_density || sensors;
    settle();
  }

  double density() const { return density_ * process_.value; }
  double velocity() const { return velocity_ * speed_.value; }
  double factor(int sensor) const { return sensors_[sensor].value; }
  double slack() const { return slack_; }  // how much noisier than the rest one target may be

  // The scans without a track after which `guess` knows better.
  int patience() const { return process_.seen > 50 ? 50 : 0; }

  // The log density of `count` errors, from their squared Mahalanobis length and determinant.
  // A few errors are `slack` times as large as the rest, and more so after one that was.
  double log_density(double distance, double determinant, int count, bool was_far = false) const {
    const double power = -0.5 * (kFreedom + count), constant = -0.5 * count * std::log(kTwoPi);
    const double base = 1 + distance / kFreedom;
    if (distance <= kFar) {  // as is usual, so spare a logarithm
      double product = determinant;
      for (int i = 0; i < kFreedom + count; ++i) product *= base;
      return constant - 0.5 * std::log(product);
    }
    const double noisy = power * std::log(1 + distance / slack_ / kFreedom) -
                         0.5 * count * log_slack_ + (was_far ? -1 : -3);
    return constant + std::max(power * std::log(base), noisy) - 0.5 * std::log(determinant);
  }

  // Innovations that are too large ask for more of both noises. Where successive ones agree, the
  // filter lags, which asks for more q and less R.
  void learn(const Innovations& seen, int sensor) {
    if (seen.births) {
      const double excess = seen.squared_speed / seen.births / velocity() - 1;
      speed_.set(speed_.value * (1 + speed_.trust(5 * seen.births) * excess));
    }
    if (seen.count) {
      const double size = seen.size / seen.count + 1e-3, lag = seen.correlation / seen.count / size;
      const double excess = seen.count > 8 ? std::log(size) : size - 1;  // a log of few is biased
      process_.correct(excess + 6 * lag, seen.count);
      sensors_[sensor].correct(excess - lag, seen.count);
    }
    settle();
  }

  // With no track to learn from, take the scale from the squared steps that detections make between
  // scans; returns whether it did. The first tracks may be made of clutter, so far shorter steps
  // overrule them. A configured noise is only lowered, or sparse clutter would pass for one target.
  bool guess(std::vector<double> steps, double dt, double variance, int sensor, bool has_tracks) {
    std::sort(steps.begin(), steps.end());
    const auto low = std::upper_bound(steps.begin() + steps.size() / 4, steps.end(), 0.);
    if (low == steps.end() || (has_tracks && *low > variance * factor(sensor) / 2)) return false;
    const bool is_steady = steps.size() > 2 && *low > 0.7 * steps[steps.size() / 2];
    sensors_[sensor].restart(*low / 4 / variance, 1);
    process_.restart(*low / 16 / (dt * dt * dt) / density_, 1);
    speed_.restart(2 * *low / (dt * dt) / velocity_, is_steady ? INFINITY : 1);
    settle();
    return true;
  }

 private:
  // Learnt by stochastic approximation, over the last few hundred samples.
  struct Factor {
    double value = 1, seen = 0;
    bool is_auto = false;

    void set(double to) {
      if (to > 0) value = is_auto ? std::clamp(to, 1e-15, 1e15) : std::clamp(to, 1e-3, 1e9);
    }
    void restart(double to, double most) { set(is_auto ? to : std::min(to, most)), seen = 0; }
    void correct(double log_step, double count) { set(value * std::exp(trust(count) * log_step)); }
    double trust(double count) {
      seen = std::min(seen, 300.) + count;
      return count / (seen + (is_auto ? 2 : 10));
    }
  };

  // What is configured is never ruled out: `slack` reaches back up to it, for R and, as they fall
  // little further than R, for the others too.
  void settle() {
    double least = 1;
    for (const Factor& sensor : sensors_)
      if (!sensor.is_auto) least = std::min(least, sensor.value);
    if (!process_.is_auto) {
      process_.value = std::max(process_.value, 0.3 * least);
      speed_.value = std::max(speed_.value, least);
    }
    slack_ = std::max(1 / least, is_auto_ ? kAutoSlack : 1.), log_slack_ = std::log(slack_);
  }

  double density_ = 1, velocity_ = 1, slack_ = 1, log_slack_ = 0;
  Factor process_, speed_, sensors_[kMaxSensors];
  bool is_auto_ = false;
};

}  // namespace rfls::association
