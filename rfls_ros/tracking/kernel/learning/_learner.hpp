// From the measurements of all of a track's sources to the usual q, each source's R, and the drift.
#pragma once

#include "_source.hpp"
#include "_steps.hpp"

namespace rfls {

constexpr double kMixture = 20;        // samples in the mean information of all sources,
constexpr double kTurns = 50;          // in each one's share of it,
constexpr double kDiscord = 30;        // and in how far it disagrees with the others
constexpr double kWide = 100;          // a variance that is this many times too large sets no limit
constexpr double kFastest = 8;         // radians per sample: beyond this, a smoother only follows
constexpr double kRoughMotion = 0.25;  // of a rough sensor's q; the rest is its errors' slow part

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
  // Where the track stands.
  struct Now {
    double time = 0;
    long long age = 0;  // in steps
    bool is_known = false;
    Interval interval;
    Mean information, axis_information[3];  // of all sources together
    double density = 1;                     // the usual q, as one of the second-order model
    double conversion = 1;                  // the model's q over such a one
    Typical typical_density;                // the model's
    double noise[3] = {1, 1, 1}, drift[3] = {}, stated_drift[3] = {};
  };

  bool learns_density = false;
  std::vector<Plan> plans;  // by sensor
  Settings settings{};      // as configured
  Now now;

  Learner(int order, int d) : order_(order), d_(d) {}

  void start(const double* origin) {
    std::copy_n(origin, d_, origin_);
    sources_.clear();
    now = {};
  }

  void advance(double dt) {
    now.time += dt;
    if (now.age++) now.interval.add(dt);
  }

  Source& source_of(SourceId id) {
    for (Source& source : sources_)
      if (source.id == id) return source;
    sources_.emplace_back().id = id;
    return sources_.back();
  }

  // Sources disagree by more than their noise, if only by their biases. `track` is the estimate
  // before the step.
  void compare(Source& source, const Step& step, const Axis* track) const {
    double miss = 0, spread = 0;
    for (int i = 0; i < d_; ++i) {
      const Axis predicted = track[i].moved(step.dt, 0);
      miss += square(step.y[i] - predicted.x) / d_;
      spread += predicted.xx / d_;
    }
    if (source.discord.count > 2) miss = std::min(miss, kGross * (spread + source.discord.value));
    source.discord.add(miss - spread, kDiscord);
    source.discord.value = std::max(source.discord.value, 0.);
  }

  // Give a step the R that its source is known to have.
  void set_noise(const Source& source, Step& step) {
    const bool is_learnt = plans[source.id.sensor].learns_variance, known = source.spectrum.known();
    for (int i = 0; i < d_; ++i) {
      const double given = step.R[i * (d_ + 1)];
      const double own = known ? source.factor(i) * given : guess(step);
      if (is_learnt)
        step.factors[i] = std::clamp(std::max(own, discord(source)), kLeast, kMost) / given;
      now.noise[i] = step.variance(i, d_);
    }
    if (is_learnt && known) step.freedom = source.freedom();
  }

  // Take in what the newest step's source has learnt from it.
  void update(Source& source, Step& step) {
    set_noise(source, step);
    weigh_sources(source);
    set_drift();
    set_density(step);
  }

  bool has_several_sources() const { return sources_.size() > 1; }

  bool adapts() const {
    return learns_density ||
           std::any_of(plans.begin(), plans.end(), [](Plan plan) { return plan.learns_variance; });
  }

  double interval() const { return now.interval.value > 0 ? now.interval.value : 1; }

  // The model's typical q, or 0 while there is none.
  double density() const { return now.is_known ? now.typical_density.value() : 0; }

  // The samples that the usual q and R make the smoother remember, on the noisiest axis.
  double memory() const {
    double information = INFINITY;
    for (int i = 0; i < d_; ++i) information = std::min(information, now.axis_information[i].value);
    const double dt = interval();
    const double ratio = 1 / (information * now.density * now.conversion * cube(dt));
    const double memory = std::sqrt(std::sqrt(ratio));
    if (order_ == 2) return memory;
    return std::max(std::cbrt(std::sqrt(ratio) / dt), memory * std::sqrt(settings.alpha));
  }

  // Those of the source that the sensor mostly is.
  RFLS_RARE Findings findings(int sensor) const {
    const Source* main = nullptr;
    for (const Source& source : sources_)
      if (source.id.sensor == sensor && source.spectrum.known() &&
          (!main || source.interval.count > main->interval.count))
        main = &source;
    if (!main) return {};
    Findings found{true, main->id.is_stated, 0, {}, {}};
    for (int i = 0; i < d_; ++i) {
      found.variances[i] = std::max(main->usual_variance(i), discord(*main));
      found.factor += found.variances[i] / main->given_variance(i) / d_;
      found.drifts[i] = std::max(main->drift(i), main->usual_stated_drift(i));
    }
    return found;
  }

 private:
  static double discord(const Source& source) { return (1 - source.share) * source.discord.value; }

  // A variance for a source that has shown no bend yet.
  double guess(const Step& step) const {
    if (now.is_known) return 1 / now.information.value;
    double distance = 0;
    for (int i = 0; i < d_; ++i) distance += square(step.y[i] - origin_[i]);
    return distance > 0 ? distance / 4 : 1;
  }

  // Give each source its share of the track.
  void weigh_sources(Source& newest) {
    const double memory = now.is_known ? kMixture : 1;
    double information = 0, total = 0;
    for (int i = 0; i < d_; ++i) {
      now.axis_information[i].add(1 / now.noise[i], memory);
      information += 1 / (d_ * now.noise[i]);
    }
    now.information.add(information, memory);
    newest.information += information;
    for (Source& source : sources_) total += source.information *= 1 - 1 / kTurns;
    for (Source& source : sources_) source.share = source.information / total;
  }

  void set_drift() {
    for (int i = 0; i < d_; ++i) {
      now.drift[i] = now.stated_drift[i] = 0;
      for (const Source& source : sources_) {
        const Plan& plan = plans[source.id.sensor];
        now.drift[i] += source.share * (plan.learns_drift ? source.drift(i) : plan.drift[i]);
        if (plan.learns_drift) now.stated_drift[i] += source.share * source.stated_drift(i);
      }
      if (has_several_sources()) now.drift[i] += bias(i);
    }
  }

  // Where sources disagree beyond their noise, the track may be off too: by up to half the
  // disagreement, and the more so, the nearer the one that misses it is to the best of them.
  double bias(int axis) const {
    double best = INFINITY, bias = 0;
    for (const Source& source : sources_)
      if (source.spectrum.known()) best = std::min(best, source.usual_variance(axis));
    for (const Source& source : sources_) {
      if (!source.spectrum.known() || !plans[source.id.sensor].learns_drift) continue;
      const double own = source.usual_variance(axis);
      bias = std::max(bias, (discord(source) - 2 * own) * best / own / 4);
    }
    return bias;
  }

  // The sources' geometric mean, by their shares. Until one is known, the track only follows.
  void set_density(Step& step) {
    double known = 0, log_density = 0;
    for (const Source& source : sources_) {
      const Spectrum& spectrum = source.spectrum;
      if (!spectrum.known()) continue;
      // An R that is set too large needs a q that is as much too large.
      const double most = std::max(spectrum.finest(), spectrum.noise);
      const double excess = plans[source.id.sensor].learns_variance ? 1 : std::max(1., 1 / most);
      const double motion = std::pow(kRoughMotion, source.record.suspicion()) * spectrum.density;
      known += source.share;
      log_density += source.share * std::log(excess * motion);
    }
    const double dt = interval(), noise = std::max(1 / now.information.value, guess(step));
    now.is_known = known > 0;
    now.density = now.is_known ? std::exp(log_density / known) : kWide * noise / cube(dt);
    // The third-order model's acceleration has the spectrum q / (α² + ω²). It is matched at the
    // frequency ω at which the motion meets the noise.
    if (order_ == 3) {
      const double crossing = std::sqrt(now.density * now.information.value / dt);
      now.conversion = square(settings.alpha) + std::min(crossing, square(kFastest / dt));
    }
    if (!learns_density) now.density = settings.density / now.conversion;
    step.density = now.density;
  }

  int order_, d_;
  std::vector<Source> sources_;
  double origin_[3] = {};
};

}  // namespace rfls
