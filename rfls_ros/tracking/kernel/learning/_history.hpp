// A track's last steps, as the likeliest hypothesis tells them.
#pragma once

#include <utility>

#include "_learner.hpp"

namespace rfls {

constexpr double kUrgent = 4;   // a step whose q or weight changes by this factor cannot wait
constexpr int kFirstSteps = 4;  // that set the prior of the speed, so one bad stamp does not

class History {
 public:
  std::vector<Step> steps;
  Hypotheses hypotheses;

  explicit History(int d) : hypotheses(d), d_(d) {}

  void start() {
    steps.clear();
    span_ = settled_offset_ = 0;
  }

  // Let the hypotheses take the steps from this one on.
  void judge(int first, Learner& learner) {
    for (int index = first; index < int(steps.size()); ++index) {
      Step& step = steps[index];
      step.span = step.dt + (index ? steps[index - 1].unjudged() : span_);
      step.slot = -1;
      if (!step.counts) continue;
      Odds odds = learner.source_of(step.source).record.odds();
      if (!learner.settings.soft) odds.stray = odds.lasts = 0;
      step.leeway = odds.leeway;
      Evidence e{step.span, learner.interval(), odds.leeway * step.density, {}, {}, odds,
                 learner.settings.max_duration};
      for (int i = 0; i < d_; ++i) {
        e.y[i] = step.y[i];
        e.R[i] = odds.leeway * step.variance(i, d_);
      }
      const bool is_first = learner.now.age - int(steps.size()) + index == 0;
      step.readings = is_first ? hypotheses.start(e, first_speed(e.interval)) : hypotheses.take(e);
    }
  }

  // Give the steps the readings of the likeliest hypothesis, from the newest, which counts, back
  // to where it agrees with the last one. Returns whether any has changed much.
  bool retell() {
    int slot = hypotheses.best();
    bool has_changed = false;
    Step* later = nullptr;  // the last one seen that counts
    for (int index = steps.size() - 1; index >= 0; --index) {
      Step& step = steps[index];
      if (step.counts && step.slot == slot) return has_changed;
      if (step.counts) later = &step;
      Reading reading = later->readings[step.counts ? slot : later->slot];
      reading.density /= later->leeway;
      if (later->span > 0) reading.jump *= step.dt / later->span;
      if (&step != &steps.back()) has_changed |= differ(step, reading);
      step.reading = reading;
      if (step.counts) step.slot = std::exchange(slot, reading.parent);
    }
    // What was given out as a fault of the sensor has lasted, so the target is there after all.
    if (!is_astray(slot)) later->reading.jump += settled_offset_;
    return has_changed;
  }

  // The oldest steps become final, and enter their sensors' records.
  void settle(int count, Learner& learner) {
    for (int index = 0; index < count; ++index) {
      const Step& step = steps[index];
      span_ = step.unjudged();
      if (step.slot < 0) continue;
      const Reading& reading = step.reading;
      learner.source_of(step.source).record.add(reading.weight, reading.is_new, reading.offset > 0);
      settled_offset_ = step.variance(0, d_) * step.leeway * (1 / reading.weight - 1);
    }
    steps.erase(steps.begin(), steps.begin() + count);
    if (count && !settled_offset_) hypotheses.believe_before(steps.size());
  }

  // A velocity variance that allows for the speed of the first steps.
  double first_speed(double interval) const {
    const Step& first = steps.front();
    const double noise = first.largest_variance(d_);
    double speed = 0, elapsed = 0;
    for (int j = 1; j < int(steps.size()) && (j < kFirstSteps || speed == 0); ++j) {
      double distance = noise;
      for (int i = 0; i < d_; ++i) distance += square(steps[j].y[i] - first.y[i]);
      elapsed += std::max(steps[j].dt, interval / kFirstSteps);
      if (steps[j].counts) speed = std::max(speed, distance / square(elapsed));
    }
    return kWide * speed;
  }

 private:
  static bool differ(const Step& step, const Reading& reading) {
    const double motion = (step.density + reading.density) / (step.density + step.reading.density);
    const double weight = reading.weight / step.reading.weight;
    return std::max({motion, 1 / motion, weight, 1 / weight}) > kUrgent ||
           reading.jump != step.reading.jump;
  }

  int d_;
  double span_ = 0;            // seconds of settled steps since the last that counts,
  double settled_offset_ = 0;  // and the square of the offset that it was read with
};

}  // namespace rfls
