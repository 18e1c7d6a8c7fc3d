// A track's orientations, step for step with its positions. Flips are voted on here, before the
// kernel, which would follow them: it knows no scale, but hardly any body turns so far at once.
#pragma once

#include <optional>

#include "_unrolled.hpp"

namespace rfls {

// A pose leaps if it misses the course by more than all of these. The kernel judges the others.
constexpr double kLeastLeap = 0.35;  // radians: 20°, which a shaking hand does not reach
constexpr double kPlainRate = 3;     // rad/s, over the usual interval, up to a right angle
constexpr double kLeapMisses = 3;    // times the largest miss of late: noise, or a wild moment

constexpr double kFading = 0.85;   // of that miss, with each pose
constexpr int kSeveral = 6;        // poses that a flip is expected to last, at most
constexpr double kSameWay = 0.95;  // the least cosine between two steps of one turn
constexpr double kHalfTurn = 2.6;  // radians: a step so near to π has no direction
constexpr double kDoubted = 0.1;   // an undecided leap lies at about three deviations

class Turns {
 public:
  Settings settings{};

  // `variances` are each sensor's configured three.
  Turns(const TrackKernel& model, std::vector<double> variances) : variances_(variances) {
    course_.reset(new Unrolled(model));
  }

  void start() {
    steps_.clear();
    forgotten_ = given_ = lead_ = leaps_ = 0;
    is_begun_ = has_flipped_ = false, interval_ = {}, miss_ = 0;
  }

  // After each step of the position's kernel.
  void step(double dt, const Attitude& given, int sensor) {
    for (; forgotten_ + 1 < given_ && !(leaps_ && forgotten_ >= first_leap_); ++forgotten_)
      steps_.pop_front();
    steps_.push_back({steps_.empty() ? 0 : steps_.back().time + dt, dt});
    read(given, sensor, steps_.back());
    judge(end() - 1);
  }

  // Whenever the position's kernel has delivered an estimate: that of the same step.
  Spin deliver() {
    if (given_ == end()) throw std::logic_error("no orientation is owed");
    while (seems_real() && first_leap_ <= given_) start_anew(first_leap_, end());
    flush(given_ + 1);
    const Count index = given_++;
    if (at(index).spin) return *at(index).spin;
    if (!is_begun_ || index >= begun_) return {course_->orientation()};
    // The course began later. Its first rate is too unsure to go back by, so take its mean rate.
    Unrolled copy = *course_;
    Spin first = at(begun_).spin ? *at(begun_).spin : copy.flush_one() ? copy.oldest() : Spin{};
    const double age = steps_.back().time - at(begun_).time;
    if (age > 0) first.rate = 1 / age * copy.turned();
    return first.carried(at(index).time - at(begun_).time, copy.density());
  }

  // The typical q; while there is none, the one with which to predict.
  double density() const {
    if (!is_begun_) return settings.density;
    return course_->typical_density() ? course_->typical_density() : course_->density();
  }

  // The estimate `ahead` seconds after the last step.
  Spin latest(double ahead) const {
    Spin spin = is_begun_ ? course_->latest() : Spin{course_->orientation()};
    if (leaps_) {
      const Vector<3> leap = (last_ + (steps_.back().time - last_time_) * spin.rate) - spin.q;
      if (seems_real()) spin.q = spin.q + leap;
      Vector<6> doubt{};
      doubt.place(leap, 0, 0);
      spin.V = spin.V + kDoubted * (doubt * doubt.T());
    }
    return ahead && is_begun_ ? spin.carried(ahead, course_->density()) : spin;
  }

 private:
  using Count = long long;  // steps are numbered from the start

  struct Step {
    double time, dt;
    std::optional<SourceId> source{};  // none without an orientation
    Attitude given{};
    bool is_leap = false;
    std::optional<Spin> spin{};  // once the kernel has delivered it
  };

  Step& at(Count index) { return steps_[index - forgotten_]; }
  Count end() const { return forgotten_ + steps_.size(); }

  // A planar sensor states the variance of its yaw alone, which then serves for all axes.
  void read(const Attitude& given, int sensor, Step& step) const {
    Matrix<3> R = symmetric(given.R);
    const double trace = R.at[0][0] + R.at[1][1] + R.at[2][2];
    const bool is_stated = trace >= kLeast && std::isfinite(trace);
    if (!is_stated || !positive_definite(R) || trace > kMost) {
      const double yaw = trace > kMost ? R.at[2][2] : trace;
      R = {};
      for (int i = 0; i < 3; ++i) R.at[i][i] = is_stated ? yaw : variances_.at(3 * sensor + i);
    }
    const bool is_unit = std::abs(square(given.q.norm()) - 1) < 0.01;  // as in rotations.py
    if (is_unit && std::min({R.at[0][0], R.at[1][1], R.at[2][2]}) < kAnyAngle)
      step.given = {given.q, R}, step.source = {sensor, is_stated};
  }

  // A pose that leaps from the course is left out as a flip, unless the next ones show otherwise.
  void judge(Count index) {
    Step& step = at(index);
    if (!step.source) {  // a leap that nothing follows is not kept for ever
      if (first_leap_ < given_ && step.time - last_time_ > settings.max_duration) leaps_ = 0;
      return take(index, false);
    }
    const double elapsed = step.time - last_time_;
    const Vector<3> before = change_;
    change_ = step.given.q - (last_ + elapsed * course_->rate());
    last_ = step.given.q, last_time_ = step.time;
    if (!is_begun_) {
      course_->start(last_);
      begun_ = delivered_ = index;
      is_begun_ = true, lead_ = 0, step.is_leap = false;
      return take(index, true);
    }
    const bool is_after_gap = interval_.count && elapsed > kDropout * interval_.value;
    interval_.add(elapsed);

    const double reach = std::clamp(kPlainRate * interval_.value, kLeastLeap, M_PI / 2);
    const double gate = std::max(reach, kLeapMisses * miss_);
    const double miss = course_->miss(step.dt, last_);
    step.is_leap = settings.soft && miss > gate;
    if (!step.is_leap) {
      miss_ = std::max(miss, kFading * miss_);
      has_flipped_ |= std::exchange(leaps_, 0) > 0;
      return take(index, true);
    }
    if (!leaps_++) {
      first_leap_ = index, was_unseen_ = false;
      before_leap_.reset(new Unrolled(*course_)), delivered_before_leap_ = delivered_;
    } else if (carries_on(before, change_, gate)) {
      course_.swap(before_leap_), delivered_ = delivered_before_leap_;
      lead_ += std::exchange(leaps_, 0) - 1;
      for (Count again = first_leap_; again <= index; ++again)
        at(again).is_leap = false, take(again, bool(at(again).source));
      return;
    }
    was_unseen_ |= is_after_gap;
    take(index, false);
    if (!leaps_) return;  // the kernel has failed
    if (--lead_ < 0) outvote(index + 1);
    else if (leaps_ > kSeveral && step.time - at(first_leap_).time > settings.max_duration)
      start_anew(first_leap_, index + 1);
  }

  // A flip stays where it has leapt to, but a turn goes on.
  static bool carries_on(const Vector<3>& first, const Vector<3>& second, double gate) {
    const double a = length(first), b = length(second);
    const bool are_steps = std::min(a, b) > gate / 3 && std::max(a, b) < kHalfTurn;
    return are_steps && dot(first, second) > kSameWay * a * b;
  }

  // Whether the leaps have lasted too long for a flip. Unseen, a body may well have turned.
  bool seems_real() const {
    return leaps_ > (was_unseen_ ? has_flipped_ : kSeveral) || (leaps_ && !lead_);
  }

  // The leaps are the majority, so it was the course that was flipped.
  void outvote(Count stop) {
    Count first = first_leap_;
    for (Count index = std::max(given_, begun_); index < first; ++index)
      if (at(index).is_leap) first = index;
    for (Count index = std::max(forgotten_, begun_); index < first; ++index) at(index).spin.reset();
    has_flipped_ = true, is_begun_ = false;
    start_anew(first, stop);
  }

  // End the course before the step `first`, and judge the steps from there on afresh.
  void start_anew(Count first, Count stop) {
    flush(first);
    is_begun_ = false, leaps_ = 0;
    for (Count index = first; index < stop; ++index) at(index).spin.reset();
    for (Count index = first; index < stop; ++index) judge(index);
  }

  void take(Count index, bool is_believed) {
    if (!is_begun_) return;
    const Step& step = at(index);
    course_->settings() = settings;
    lead_ += is_believed;
    const double dt = index > begun_ ? step.dt : 0;
    const Status status =
        is_believed ? course_->step(dt, &step.given, *step.source) : course_->step(dt, nullptr, {});
    if (status == kDelivered) keep();
    if (status == kJumped || status == kFailed) start_anew(index, index + (index > begun_));
  }

  void flush(Count stop) {
    while (is_begun_ && delivered_ < stop && course_->flush_one()) keep();
  }

  void keep() {
    const Spin spin = course_->oldest();
    if (delivered_ >= given_) at(delivered_).spin = spin;
    ++delivered_;
  }

  std::vector<double> variances_;
  std::deque<Step> steps_;  // from `forgotten_` on; those before `given_` have left
  Count forgotten_ = 0, given_ = 0;

  Owned<Unrolled> course_, before_leap_;
  Count begun_ = 0, delivered_ = 0, delivered_before_leap_ = 0;
  bool is_begun_ = false;

  Count lead_ = 0;                    // the course's poses, less the leaps from it
  Count leaps_ = 0, first_leap_ = 0;  // those in a row that are still undecided,
  bool was_unseen_ = false;           // and whether one came after a dropout
  bool has_flipped_ = false;
  double miss_ = 0;  // the largest of late that was no leap
  Interval interval_;

  Rotation last_;         // the last pose,
  double last_time_ = 0;  // its time,
  Vector<3> change_{};    // and its turn from the one before, beyond the course's own
};

}  // namespace rfls
