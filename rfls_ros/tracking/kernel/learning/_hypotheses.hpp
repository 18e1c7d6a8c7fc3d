// Competing hypotheses of what the target and the sensor have done; docs/auto.md explains them.
// A surprise is blamed on the velocity (a higher gear), the position (a jump) or the sensor (an
// offset). Each hypothesis is a Kalman filter, and each slot keeps its likeliest one, as in
// Viterbi's algorithm.
#pragma once

#include <array>

#include "_axis.hpp"
#include "_odds.hpp"

namespace rfls {

constexpr int kGears = 4;          // the usual q, two larger ones, and the wild one
constexpr int kWild = kGears - 1;  // whose q is as large as the measurement needs

// The slots: each gear with the sensor right, each with it astray, and one for a jump, which needs
// some samples to prove itself.
constexpr int kLeapt = 2 * kGears, kSlots = kLeapt + 1;
inline bool is_astray(int slot) { return slot / kGears == 1; }

// The gears' q are evenly spaced by ratio, from the usual one to one that only follows.
constexpr double kWildRatio = 3.5;  // q dt³ / R at which the wild gear begins
constexpr double kGearStep = 4;     // the least ratio: closer gears could not be told apart

// Chances per sample. A manoeuvre is rare, tends to grow, and is soon over.
constexpr double kUp = 1.5e-3;        // of shifting up,
constexpr double kUpWild = 1.5e-3;    // straight into the wild gear,
constexpr double kUpNext = 0.012;     // or one further
constexpr double kHold = 0.9;         // of staying in a higher gear,
constexpr double kHoldWild = 0.5;     // or in the wild one: a bounce takes a sample or two
constexpr double kJump = 7e-5;        // of a jump, the explanation of last resort
constexpr double kJumpBunched = 0.1;  // but for bunched stamps, where motion takes no time

// Sizes, as Student's t. Under one degree of freedom, each decade is nearly as likely as the next.
constexpr double kWildTail = 0.54, kJumpTail = 0.22, kStrayTail = 0.68;
constexpr double kJumpScale = 7;       // innovation variances: a smaller jump passes for motion
constexpr double kStrayScale = 3.5;    // times R
constexpr double kWanderScale = 0.25;  // of the squared offset, by which that changes,
constexpr double kWanderTail = 2.7;    // and seldom by much more

// A sensor that has been astray for n samples returns with the chance kReturn / n,
constexpr double kReturn = 0.65, kReturnLate = 0.085;  // and at least this
constexpr double kMinBurst = 12;  // samples for which it may be, whatever `max_duration` is

// Powers of a gap's length. In it the target has had time for anything, so the new fixes win.
constexpr double kGapMotion = 1.6, kGapStray = -0.56;

constexpr double kNotable = 4;       // squared deviations: nearer, a stray or jump could never win
constexpr double kHopeless = 1e-12;  // a hypothesis with less chance is dropped, to save time
constexpr double kBrisk = 0.8;       // how far the gear below the wild one counts as a surprise

// A measurement, with the noise that is usual.
struct Evidence {
  double dt, interval;  // since the last measurement, and as usual
  double density, y[3], R[3];
  Odds odds;
  double max_duration;
};

// What one hypothesis makes of one measurement.
struct Reading {
  int parent = 0;       // the slot of the hypothesis that it continues
  bool is_new = true;   // no offset is left from the measurement before
  double density = 0;   // q since then, beyond the usual one
  double jump = 0;      // the variance of a jump of the target
  double offset = 0;    // and of a change in the sensor's offset
  double weight = 1;    // of the measurement
};

using Readings = std::array<Reading, kSlots>;

struct Hypothesis {
  double chance = 0;
  double density = 0;  // q beyond the usual one, at its last reading
  int run = 0;         // measurements for which the sensor has been astray,
  double seconds = 0;  // and the time since the first of them
  OffsetAxis axes[3];
};

// How far a measurement is from a prediction. Likelihoods lack a common factor.
struct Miss {
  int d;
  double errors[3] = {}, variances[3] = {};

  struct Fit {
    double distance, root_volume, variance;
  };

  // With `more` added to each variance.
  Fit fit(double more) const {
    double distance = 0, volume = 1, sum = 0;
    for (int i = 0; i < d; ++i) {
      const double variance = variances[i] + more;
      distance += square(errors[i]) / variance;
      volume *= variance;
      sum += variance;
    }
    return {distance, std::sqrt(volume), sum / d};
  }

  double gauss(double more) const {
    const Fit f = fit(more);
    return std::exp(-f.distance / 2) / f.root_volume;
  }

  // A surprise may have any size: Student's t. `more` grows to the variance that this one needs.
  double student(double& more, double freedom) const {
    const Fit f = fit(more);
    more += f.variance * std::max(0., (f.distance - d) / (freedom + d));
    return std::pow(1 + f.distance / freedom, -(freedom + d) / 2) / f.root_volume;
  }
};

class Hypotheses {
 public:
  explicit Hypotheses(int d) : d_(d) {}

  const std::array<Hypothesis, kSlots>& all() const { return slots_; }
  int best() const { return best_; }

  Surprise surprise() const { return surprise_; }

  Readings start(const Evidence& e, double velocity_variance) {
    slots_ = {};
    best_ = 0;
    surprise_ = {};
    slots_[0].chance = 1;
    for (int i = 0; i < d_; ++i) slots_[0].axes[i] = {{e.y[i], 0, e.R[i], 0, velocity_variance}};
    return {};
  }

  Readings take(const Evidence& e) {
    Round round(e, d_);
    for (int slot = 0; slot < kSlots; ++slot)
      if (slots_[slot].chance > 0) branch(slot, e, round);

    const std::array<Hypothesis, kSlots> parents = slots_;
    best_ = std::max_element(round.chances, round.chances + kSlots) - round.chances;
    surprise_ = {};
    for (int slot = 0; slot < kSlots; ++slot) {
      Reading& reading = round.readings[slot];
      const double chance = round.chances[slot] / round.total;
      if (chance > kHopeless) slots_[slot] = follow(parents[reading.parent], reading, e);
      slots_[slot].chance = chance > kHopeless ? chance : 0;
      if (is_astray(slot)) surprise_.astray += chance;
      else if (slot == kWild || slot == kLeapt) surprise_.sudden += chance;
      else if (slot == kWild - 1) surprise_.sudden += chance * kBrisk;
    }
    surprise_.weight = round.readings[best_].weight;
    return round.readings;
  }

  // The measurement before the last `count` has been believed for good.
  void believe_before(int count) {
    for (int slot = kGears; slot < kLeapt; ++slot)
      if (slots_[slot].run > count && slot != best_) slots_[slot].chance = 0;
  }

 private:
  // The contest for the slots at one measurement.
  struct Round {
    double gears[kGears];  // the q that each adds to the usual one
    double reach;          // the position variance that q = 1 gives
    double noise = 0;      // the mean of R
    double bolder, shyer;  // factors of a gap on the chances of manoeuvres, and of strays
    Readings readings;
    double leading[kSlots] = {}, chances[kSlots] = {}, total = 0;

    Round(const Evidence& e, int d) : reach(cube(e.dt) / 3) {
      for (int i = 0; i < d; ++i) noise += e.R[i] / d;
      const double pace = std::max(e.dt, e.interval);
      const double ratio = kWildRatio * noise / cube(pace) / e.density;
      const double step = std::max(kGearStep, std::cbrt(ratio));
      for (int gear = 0; gear < kGears; ++gear)
        gears[gear] = e.density * (std::pow(step, gear) - 1);
      bolder = std::pow(pace / e.interval, kGapMotion);
      shyer = std::pow(pace / e.interval, kGapStray);
    }

    void offer(int slot, double chance, const Reading& reading) {
      chances[slot] += chance;
      total += chance;
      if (chance > leading[slot]) {
        leading[slot] = chance;
        readings[slot] = reading;
      }
    }
  };

  // Offer every way in which a hypothesis can go on.
  void branch(int slot, const Evidence& e, Round& round) const {
    const Hypothesis& parent = slots_[slot];
    const int gear = slot % kGears;
    const double hold = !gear ? 1 : gear == kWild ? kHoldWild : kHold;
    const double density = round.gears[gear], motion = density * round.reach;
    Miss right{d_}, astray{d_};
    double offset = 0;
    for (int i = 0; i < d_; ++i) {
      OffsetAxis a = parent.axes[i];
      a.move(e.dt, e.density);
      right.errors[i] = e.y[i] - a.x;
      right.variances[i] = a.xx + e.R[i];
      astray.errors[i] = e.y[i] - a.x - a.b;
      astray.variances[i] = std::max(0., a.xx + 2 * a.xb + a.bb) + e.R[i];
      offset += square(a.b) / d_;
    }

    // The sensor stays astray, with the same offset or another.
    const double lasts = lasting(parent, e);
    if (lasts > 0 && (parent.run < kMinBurst || parent.seconds + e.dt <= e.max_duration)) {
      const double prior = parent.chance * hold * lasts * round.shyer;
      const double same = prior * (1 - e.odds.wanders) * astray.gauss(motion);
      round.offer(slot, same, {slot, false, density});
      double more = motion + kWanderScale * offset;
      const double other = prior * e.odds.wanders * astray.student(more, kWanderTail);
      round.offer(slot, other, {slot, false, density, 0, more - motion});
    }

    // The sensor is right, and the target is in any gear.
    const double prior = parent.chance * (1 - lasts);
    const bool is_bunched = e.dt <= kBunched * e.interval;
    const std::array<double, kGears> shifts = shifting(gear, hold, e.odds.agility, round.bolder);
    for (int to = 0; to < kGears; ++to) {
      double more = round.gears[to] * round.reach;
      if (to == kWild && !is_bunched) {  // there, a wild target would need an absurd speed
        const double likelihood = right.student(more, kWildTail);
        round.offer(to, prior * shifts[to] * likelihood, {slot, true, more / round.reach});
      } else {
        const int into = !to && slot == kLeapt && slot != best_ ? kLeapt : to;
        round.offer(into, prior * shifts[to] * right.gauss(more), {slot, true, round.gears[to]});
      }
    }

    // The target has jumped, or the sensor has.
    const Miss::Fit usual = right.fit(motion);
    if (usual.distance < kNotable) return;
    double more = motion + kJumpScale * usual.variance;
    const double jumps = is_bunched ? kJumpBunched : kJump * e.odds.agility;
    const double jump = jumps * right.student(more, kJumpTail);
    round.offer(kLeapt, prior * hold * jump, {slot, true, density, more - motion});
    more = motion + kStrayScale * round.noise;
    const double stray = e.odds.stray * round.shyer * right.student(more, kStrayTail);
    round.offer(kGears + gear, prior * hold * stray, {slot, true, density, 0, more - motion});
  }

  // The chance that the sensor is still astray. The longer it has been, the longer it may go on.
  static double lasting(const Hypothesis& parent, const Evidence& e) {
    if (parent.run < 2) return parent.run * e.odds.lasts;
    return 1 - std::max(kReturnLate, kReturn / parent.run);
  }

  // The chances of going from this gear into each.
  static std::array<double, kGears> shifting(int gear, double hold, double agility, double bolder) {
    const double up[kGears] = {0, kUp, kUp * agility, kUpWild * square(agility)};
    std::array<double, kGears> shifts;
    double rest = 1;
    for (int to = gear + 1; to < kGears; ++to) {
      const double rate = (gear && to == gear + 1 ? kUpNext * agility : up[to]) * bolder;
      shifts[to] = rate / (1 + kGears * rate);
      rest -= shifts[to];
    }
    shifts[gear] = rest * hold;
    for (int to = 0; to < gear; ++to) shifts[to] = rest * (1 - hold) / gear;
    return shifts;
  }

  // A hypothesis after the measurement. This also sets the reading's weight.
  Hypothesis follow(Hypothesis h, Reading& reading, const Evidence& e) const {
    h.density = reading.density / e.odds.leeway;
    h.run = reading.is_new ? reading.offset > 0 : h.run + 1;
    h.seconds = reading.is_new ? 0 : h.seconds + e.dt;
    double excess = 0;
    for (int i = 0; i < d_; ++i) {
      OffsetAxis& a = h.axes[i];
      if (reading.is_new) a.drop_offset();
      a.move(e.dt, e.density + reading.density);
      a.xx += reading.jump;
      a.bb += reading.offset;
      a.measure(e.y[i], e.R[i]);
      excess += (square(a.b) + std::abs(a.bb)) / e.R[i] / d_;
    }
    reading.weight = 1 / (1 + excess);
    return h;
  }

  int d_, best_ = 0;
  Surprise surprise_;
  std::array<Hypothesis, kSlots> slots_{};
};

}  // namespace rfls
