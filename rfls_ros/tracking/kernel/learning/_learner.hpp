// From the measurements of all of a track's sources to the q and R of its latest steps.
#pragma once

#include "../_kernel.hpp"
#include "_source.hpp"
#include "_steps.hpp"

namespace rfls {

constexpr double kAhead = 6;    // later samples that have a say in a sample's R,
constexpr double kBehind = 16;  // and in its q: a manoeuvre is sure only some samples late
constexpr double kFade = 0.8;   // of a manoeuvre's q, with each sample

// What the parameters say of a sensor.
struct Plan {
  bool learns_variance, learns_drift;
  double drift[3];
};

// What has been learnt of a sensor.
struct Findings {
  bool known, stated;
  double factor, variances[3], drifts[3];
};

class Learner {
 public:
  // Where the track stands. Each q is that of the second-order model.
  struct Now {
    double time = 0;
    long long age = 0;  // in steps
    bool is_known = false;
    Interval interval;
    Mean information, axis_information[3];  // of all sources together
    double usual_density = 0, boost = 0, density = 1;
    double conversion = 1;    // the model's q over such a one
    Typical typical_density;  // the model's
    double noise[3] = {1, 1, 1}, drift[3] = {};
  };

  bool learns_density = false;
  std::vector<Plan> plans;  // by sensor
  Settings settings{};      // as configured
  std::vector<Step> steps;  // those that can still be revised
  Now now;

  Learner(int order, int d, int lag) : order_(order), d_(d), lag_(lag) {}

  void start(const double* origin) {
    std::copy_n(origin, d_, origin_);
    sources_.clear(), steps.clear(), now = {};
  }

  // Add a step, which has no measurement until `learn` gives it one.
  void advance(double dt, int source) {
    now.time += dt;
    if (now.age++) now.interval.add(dt);
    steps.push_back({dt, source, false, now.density});
  }

  // Set q and R of the newest step and those just before. Returns whether they changed greatly.
  bool learn(const double* y, const double* R, const TrackKernel& kernel) {
    Step& step = steps.back();
    std::copy_n(y, d_, step.y), std::copy_n(R, d_ * d_, step.R);
    Source& source = source_of(step.source);
    const bool was_known = source.spectrum.known();
    const Repeats::Kind kind = source.add(now.time, y, R, d_, lag_ >= 10 ? 3 : 2);
    // A standstill may begin abruptly, and if the sensor had frozen it ends with a jump.
    const double leap = source.repeats.has_changed_pace() ? source.repeats.squared_step() : 0;
    const double manoeuvre =
        learns_density ? std::max(source.spectrum.manoeuvre, per_interval(10 * leap)) : 0;
    if (manoeuvre > 0) source.calm();
    if (sources_.size() > 1) compare(source, step, kernel);
    set_noise(source, step);
    weigh_sources(source);

    const bool is_sudden = manoeuvre > 4 * now.density;
    now.boost = std::max(kFade * now.boost, manoeuvre);
    set_density(step);
    step.is_stale = kind == Repeats::kStale && adapts(), step.counts = !step.is_stale;
    const bool was_stale = look_back(source, kind == Repeats::kStanding, manoeuvre > 0);
    return is_sudden || was_stale || now.age <= 8 || source.spectrum.known() != was_known;
  }

  bool adapts() const {
    return learns_density ||
           std::any_of(plans.begin(), plans.end(), [](Plan plan) { return plan.learns_variance; });
  }

  double interval() const { return now.interval.value > 0 ? now.interval.value : 1; }

  // The model's typical q, or 0 while there is none.
  double density() const { return now.is_known ? now.typical_density.value() : 0; }

  // The last measurement's covariance, scaled as the q in use is to `nominal`.
  void nominal_noise(double nominal, double* R) const {
    const double scale = nominal / (now.density * now.conversion);
    std::fill_n(R, d_ * d_, 0.);
    for (int i = 0; i < d_; ++i) R[i * (d_ + 1)] = scale * now.noise[i];
  }

  // Those of the source that the sensor mostly is.
  RFLS_RARE Findings findings(int sensor) const {
    const Source* main = nullptr;
    for (const Source& source : sources_)
      if (source.id / 2 == sensor && source.spectrum.known() &&
          (!main || source.interval.count > main->interval.count))
        main = &source;
    if (!main) return {};
    Findings found{true, main->is_stated(), 0, {}, {}};
    for (int i = 0; i < d_; ++i) {
      found.variances[i] = std::max(main->usual_variance(i), discord(*main));
      found.factor += found.variances[i] / main->given_variance(i) / d_;
      found.drifts[i] = main->drift(i);
    }
    return found;
  }

 private:
  double per_interval(double spread) const { return spread / (square(interval()) * interval()); }
  static double discord(const Source& source) { return (1 - source.share) * source.discord.value; }

  Source& source_of(int id) {
    for (Source& source : sources_)
      if (source.id == id) return source;
    sources_.emplace_back().id = id;
    return sources_.back();
  }

  // Sources disagree by more than their noise, if only by their biases.
  void compare(Source& source, const Step& step, const TrackKernel& kernel) const {
    Belief track[3];
    believe(kernel, order_, d_, track);
    double miss = 0, spread = 0, dt = step.dt;
    for (int i = 0; i < d_; ++i) {
      miss += square(step.y[i] - track[i].x - dt * track[i].v) / d_;
      spread += (track[i].xx + dt * (2 * track[i].xv + dt * track[i].vv)) / d_;
    }
    if (source.discord.count > 2) miss = std::min(miss, 25 * (spread + source.discord.value));
    source.discord.add(miss - spread, 30);
    source.discord.value = std::max(source.discord.value, 0.);
  }

  void set_noise(const Source& source, Step& step) {
    const bool is_learnt = plans[source.id / 2].learns_variance, known = source.spectrum.known();
    for (int i = 0; i < d_; ++i) {
      const double given = step.R[i * (d_ + 1)], own = known ? source.factor(i) * given : guess();
      if (is_learnt)
        step.factors[i] = std::clamp(std::max(own, discord(source)), kLeast, kMost) / given;
      now.noise[i] = step.variance(i, d_);
    }
    if (is_learnt && known) step.freedom = source.freedom();
  }

  // A variance for a source that has shown no bend yet.
  double guess() const {
    if (now.is_known) return 1 / now.information.value;
    double distance = 0;
    for (int i = 0; i < d_; ++i) distance += square(steps.back().y[i] - origin_[i]);
    return distance > 0 ? distance / 4 : 1;
  }

  // Give each source its share of the track, and take q and the drift by those shares.
  void weigh_sources(Source& newest) {
    const double memory = now.is_known ? 20 : 1;
    double information = 0, total = 0, known = 0, log_density = 0;
    for (int i = 0; i < d_; ++i) {
      now.axis_information[i].add(1 / now.noise[i], memory);
      information += 1 / (d_ * now.noise[i]), now.drift[i] = 0;
    }
    now.information.add(information, memory);
    newest.information += information;
    for (Source& source : sources_) total += source.information *= 0.98;
    for (Source& source : sources_) {
      const Plan& plan = plans[source.id / 2];
      const Spectrum& spectrum = source.spectrum;
      source.share = source.information / total;
      for (int i = 0; i < d_; ++i)
        now.drift[i] += source.share * (plan.learns_drift ? source.drift(i) : plan.drift[i]);
      if (!spectrum.known()) continue;
      // An R that is set too large needs a q that is as much too large.
      const double most = std::max(spectrum.finest(), spectrum.noise);
      const double excess = plan.learns_variance ? 1 : std::max(1., 1 / most);
      known += source.share, log_density += source.share * std::log(excess * spectrum.density);
    }
    for (int i = 0; i < d_ && sources_.size() > 1; ++i) now.drift[i] += bias(i);
    now.is_known = known > 0;
    now.usual_density = now.is_known ? std::exp(log_density / known)
                                       : per_interval(100 * std::max(1 / information, guess()));
  }

  // Where sources disagree beyond their noise, the track may be off too: the more so, the nearer
  // the one that misses it is to the best of them.
  double bias(int axis) const {
    double best = INFINITY, bias = 0;
    for (const Source& source : sources_)
      if (source.spectrum.known()) best = std::min(best, source.usual_variance(axis));
    for (const Source& source : sources_) {
      if (!source.spectrum.known() || !plans[source.id / 2].learns_drift) continue;
      const double own = source.usual_variance(axis);
      bias = std::max(bias, (discord(source) - 2 * own) * best / own / 4);
    }
    return bias;
  }

  void set_density(Step& step) {
    // The square of the frequency at which the motion meets the noise.
    const double wanted = std::max(now.usual_density, now.boost);
    const double crossing = std::sqrt(wanted * now.information.value / interval());
    // The third-order model's acceleration has the spectrum q / (α² + ω²), matched there.
    if (order_ == 3)
      now.conversion = square(settings.alpha) + std::min(crossing, square(8 / interval()));
    now.usual_density = learns_density
                             ? std::max(now.usual_density, least_density() / now.conversion)
                             : settings.density / now.conversion;
    step.density = now.density = std::max(now.usual_density, now.boost);
    now.typical_density.add(now.density * now.conversion, now.age < kYoung || !now.is_known);
  }

  // The tolerance already limits how many samples the smoother remembers. A q that asks for more
  // gains little, and can make the covariance oscillate. This keeps a margin to the limits of
  // `surely_settles` in stability.py.
  double least_density() const {
    const double root = std::sqrt(settings.tolerance), lag = lag_ * root, dt = interval();
    const double limit = lag < 0.65 ? 0.66 : order_ == 2 ? 0.33 : 0.24;
    const double rate = square(std::min(root / (limit * dt), lag < 1.2 ? 1 / 0.35 : INFINITY));
    double information = INFINITY;
    for (int i = 0; i < d_; ++i)
      information = std::min(information, now.axis_information[i].value);
    const double density = square(rate) * dt / information;
    return order_ == 2 ? density : density * std::max(square(settings.alpha), rate);
  }

  // Let the steps just before share in what the newest has shown. Returns whether repeats that
  // seemed stale now count.
  bool look_back(const Source& source, bool is_standing, bool is_manoeuvre) {
    const Step& newest = steps.back();
    const bool is_young = source.is_young();  // then it knows better for all of them
    const bool is_learnt = plans[source.id / 2].learns_variance;
    const bool is_boosted = now.boost > now.usual_density;
    const int last = steps.size() - 1;
    bool was_stale = false;
    const double reach = is_young ? 2 * kYoung : kBehind;
    for (int back = 1; back <= last && (back <= reach || is_standing); ++back) {
      Step& step = steps[last - back];
      if (is_young && !is_boosted) step.density = now.density;
      else step.density = std::max(step.density, is_manoeuvre ? now.density : now.usual_density);
      if (step.source != source.id) continue;
      if ((is_standing &= step.is_stale)) step.is_stale = false, step.counts = was_stale = true;
      if (!is_learnt) continue;
      step.freedom = is_boosted ? 0 : newest.freedom;
      if (is_boosted) step.trust = 1;
      for (int i = 0; i < d_; ++i) {
        const double factor = newest.factors[i];
        if (is_young || back <= kAhead || (is_manoeuvre && factor < step.factors[i]))
          step.factors[i] = factor;
      }
    }
    return was_stale;
  }

  int order_, d_, lag_;
  std::vector<Source> sources_;
  double origin_[3] = {};
};

}  // namespace rfls
