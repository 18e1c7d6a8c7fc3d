// A kernel that learns q and R while it tracks, and hands them to the ordinary one.
#pragma once

#include <stdexcept>

#include "../_kernel.hpp"
#include "_source.hpp"
#include "_steps.hpp"

namespace rfls {

constexpr double kAhead = 6;    // later samples that have a say in a sample's R,
constexpr double kBehind = 16;  // and in its q: a manoeuvre is sure only some samples late
constexpr double kFade = 0.8;   // of a manoeuvre's q, with each sample
constexpr double kLeeway = 4;   // for the outlier rule, as q and R are only estimates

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

// The noise of a sample is known better a little later. So every half window, the kernel goes back
// to a copy from a window ago, and takes the steps since then again.
class LearningKernel final : public TrackKernel {
 public:
  bool learns_density = false;
  std::vector<Plan> plans;  // by sensor

  // It takes over `kernel`.
  LearningKernel(TrackKernel* kernel, int order, int d, int lag)
      : order_(order), d_(d), lag_(lag), stride_(std::max(4, lag / 2)) {
    kernel_.reset(kernel);
  }

  RFLS_RARE TrackKernel* copy() const override { return new LearningKernel(*this); }

  // Each track learns afresh.
  RFLS_RARE void start(const double* origin, const double* position,
                       const double* variances) override {
    std::copy_n(origin, d_, origin_), std::copy_n(position, d_, position_);
    std::copy_n(variances, order_, variances_);
    sources_.clear(), steps_.clear(), settled_.reset();
    now_ = {}, stopped_ = kQuiet, is_revised_ = true;
  }

  Status step(double dt, const double* y, const double* R, int source) override {
    if (source < 0 || source / 2 >= int(plans.size()))
      throw std::invalid_argument("no such sensor");
    if (stopped_ != kQuiet) return stopped_;
    if (!y) finish();  // steps without a measurement give what a flush would
    now_.time += dt;
    if (now_.age++) now_.interval.add(dt);
    steps_.push_back({dt, source, y != nullptr, now_.density});
    const bool is_urgent = y && learn(y, R);
    if (y) is_revised_ = !adapts();
    if (now_.age == 1) begin(*kernel_);
    else if (!adapts()) steps_.erase(steps_.begin());
    else if (is_urgent || int(steps_.size()) >= 2 * stride_) revise(steps_.size() - 1);

    const double before = kernel_->misfit;
    const Status status = take(*kernel_, steps_.back());
    misfit += kernel_->misfit - before;
    weight = y ? steps_.back().weight : 0;
    if (status == kJumped || status == kFailed) stopped_ = status, is_revised_ = true;
    return status;
  }

  Status flush_one() override {
    finish();
    return kernel_->flush_one();
  }

  double oldest(double* mean, double* covariance) const override {
    const double theta = kernel_->oldest(mean, covariance);
    add_drift(covariance);
    return theta;
  }

  void latest(double* mean, double* covariance) const override {
    kernel_->latest(mean, covariance);
    add_drift(covariance);
  }

  // The model's typical q, or 0 while there is none.
  double density() const { return now_.is_known ? now_.typical_density.value() : 0; }

  // The last measurement's covariance, scaled as the q in use is to that of the settings.
  void nominal_noise(double* R) const {
    const double scale = settings.density / (now_.density * now_.conversion);
    std::fill_n(R, d_ * d_, 0.);
    for (int i = 0; i < d_; ++i) R[i * (d_ + 1)] = scale * now_.noise[i];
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

  bool adapts() const {
    return learns_density ||
           std::any_of(plans.begin(), plans.end(), [](Plan plan) { return plan.learns_variance; });
  }

  double interval() const { return now_.interval.value > 0 ? now_.interval.value : 1; }
  double per_interval(double spread) const { return spread / (square(interval()) * interval()); }
  static double discord(const Source& source) { return (1 - source.share) * source.discord.value; }

  // Set q and R of the newest step and those just before. Returns whether they changed greatly.
  bool learn(const double* y, const double* R) {
    Step& step = steps_.back();
    std::copy_n(y, d_, step.y), std::copy_n(R, d_ * d_, step.R);
    Source& source = source_of(step.source);
    const bool was_known = source.spectrum.known();
    const Repeats::Kind kind = source.add(now_.time, y, R, d_, lag_ >= 10 ? 3 : 2);
    // A standstill may begin abruptly, and if the sensor had frozen it ends with a jump.
    const double leap = source.repeats.has_changed_pace() ? source.repeats.squared_step() : 0;
    const double manoeuvre =
        learns_density ? std::max(source.spectrum.manoeuvre, per_interval(10 * leap)) : 0;
    if (manoeuvre > 0) source.calm();
    if (sources_.size() > 1) compare(source, step);
    set_noise(source, step);
    weigh_sources(source);

    const bool is_sudden = manoeuvre > 4 * now_.density;
    now_.boost = std::max(kFade * now_.boost, manoeuvre);
    set_density(step);
    step.is_stale = kind == Repeats::kStale && adapts(), step.counts = !step.is_stale;
    const bool was_stale = look_back(source, kind == Repeats::kStanding, manoeuvre > 0);
    return is_sudden || was_stale || now_.age <= 8 || source.spectrum.known() != was_known;
  }

  Source& source_of(int id) {
    for (Source& source : sources_)
      if (source.id == id) return source;
    sources_.emplace_back().id = id;
    return sources_.back();
  }

  // Sources disagree by more than their noise, if only by their biases.
  void compare(Source& source, const Step& step) const {
    Belief track[3];
    believe(*kernel_, track);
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
      now_.noise[i] = step.variance(i, d_);
    }
    if (is_learnt && known) step.freedom = source.freedom();
  }

  // A variance for a source that has shown no bend yet.
  double guess() const {
    if (now_.is_known) return 1 / now_.information.value;
    double distance = 0;
    for (int i = 0; i < d_; ++i) distance += square(steps_.back().y[i] - origin_[i]);
    return distance > 0 ? distance / 4 : 1;
  }

  // Give each source its share of the track, and take q and the drift by those shares.
  void weigh_sources(Source& newest) {
    const double memory = now_.is_known ? 20 : 1;
    double information = 0, total = 0, known = 0, log_density = 0;
    for (int i = 0; i < d_; ++i) {
      now_.axis_information[i].add(1 / now_.noise[i], memory);
      information += 1 / (d_ * now_.noise[i]), now_.drift[i] = 0;
    }
    now_.information.add(information, memory);
    newest.information += information;
    for (Source& source : sources_) total += source.information *= 0.98;
    for (Source& source : sources_) {
      const Plan& plan = plans[source.id / 2];
      const Spectrum& spectrum = source.spectrum;
      source.share = source.information / total;
      for (int i = 0; i < d_; ++i)
        now_.drift[i] += source.share * (plan.learns_drift ? source.drift(i) : plan.drift[i]);
      if (!spectrum.known()) continue;
      // An R that is set too large needs a q that is as much too large.
      const double most = std::max(spectrum.finest(), spectrum.noise);
      const double excess = plan.learns_variance ? 1 : std::max(1., 1 / most);
      known += source.share, log_density += source.share * std::log(excess * spectrum.density);
    }
    for (int i = 0; i < d_ && sources_.size() > 1; ++i) now_.drift[i] += bias(i);
    now_.is_known = known > 0;
    now_.usual_density = now_.is_known ? std::exp(log_density / known)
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
    const double wanted = std::max(now_.usual_density, now_.boost);
    const double crossing = std::sqrt(wanted * now_.information.value / interval());
    // The third-order model's acceleration has the spectrum q / (α² + ω²), matched there.
    if (order_ == 3)
      now_.conversion = square(settings.alpha) + std::min(crossing, square(8 / interval()));
    now_.usual_density = learns_density
                             ? std::max(now_.usual_density, least_density() / now_.conversion)
                             : settings.density / now_.conversion;
    step.density = now_.density = std::max(now_.usual_density, now_.boost);
    now_.typical_density.add(now_.density * now_.conversion, now_.age < kYoung || !now_.is_known);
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
      information = std::min(information, now_.axis_information[i].value);
    const double density = square(rate) * dt / information;
    return order_ == 2 ? density : density * std::max(square(settings.alpha), rate);
  }

  // Let the steps just before share in what the newest has shown. Returns whether repeats that
  // seemed stale now count.
  bool look_back(const Source& source, bool is_standing, bool is_manoeuvre) {
    const Step& newest = steps_.back();
    const bool is_young = source.is_young();  // then it knows better for all of them
    const bool is_learnt = plans[source.id / 2].learns_variance;
    const bool is_boosted = now_.boost > now_.usual_density;
    const int last = steps_.size() - 1;
    bool was_stale = false;
    const double reach = is_young ? 2 * kYoung : kBehind;
    for (int back = 1; back <= last && (back <= reach || is_standing); ++back) {
      Step& step = steps_[last - back];
      if (is_young && !is_boosted) step.density = now_.density;
      else step.density = std::max(step.density, is_manoeuvre ? now_.density : now_.usual_density);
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

  // Start a kernel. The configured prior has a scale of its own, so one as wide as the data need
  // takes its place, unless it names a position.
  RFLS_RARE void begin(TrackKernel& kernel) const {
    double variances[3] = {variances_[0], variances_[1], variances_[2]};
    if (adapts()) {
      const Step& first = steps_.front();
      double noise = 0, speed = 0, elapsed = 0;
      for (int i = 0; i < d_; ++i) noise = std::max(noise, first.variance(i, d_));
      for (int j = 1; j < int(steps_.size()) && (j < 4 || speed == 0); ++j) {
        double distance = noise;
        for (int i = 0; i < d_; ++i) distance += square(steps_[j].y[i] - first.y[i]);
        elapsed += std::max(steps_[j].dt, interval() / 4);
        if (steps_[j].counts) speed = std::max(speed, distance / square(elapsed));
      }
      if (std::equal(origin_, origin_ + d_, position_)) variances[0] = 100 * noise;
      if (speed > 0) variances[1] = 100 * speed;
      if (learns_density) variances[2] = first.density * now_.conversion / (2 * settings.alpha);
    }
    kernel.start(origin_, position_, variances);
  }

  Status take(TrackKernel& kernel, Step& step, bool may_doubt = true) const {
    kernel.settings = settings;
    if (adapts()) {
      kernel.settings.soft &= may_doubt && now_.is_known;
      kernel.settings.leeway = kLeeway, kernel.settings.trust = step.trust;
      if (learns_density) kernel.settings.density = step.density * now_.conversion;
    }
    double R[9];
    for (int a = 0; a < d_; ++a)
      for (int b = 0; b < d_; ++b)
        R[a * d_ + b] = step.R[a * d_ + b] * std::sqrt(step.factors[a] * step.factors[b]);
    const Status status = kernel.step(step.dt, step.counts ? step.y : nullptr, R, 0);
    if (step.counts) step.weight = kernel.weight;
    return status;
  }

  // What was once taken cannot end the track now.
  void retake(TrackKernel& kernel, Step& step) const {
    if (take(kernel, step) == kJumped) take(kernel, step, false);
  }

  // Make use of the last measurements.
  void finish() {
    if (!is_revised_) revise(steps_.size());
    is_revised_ = true;
  }

  // Take the first `count` steps again. If there are enough, the older half becomes final.
  void revise(int count) {
    if (settings.soft && now_.is_known && !is_revised_) {
      Belief before[3];
      for (int i = 0; i < d_; ++i) {
        const double wide = 1e6 * steps_[0].variance(i, d_);
        before[i] = {origin_[i], 0, wide, 0, wide / square(interval())};
      }
      if (settled_) believe(*settled_, before);
      weigh_in_hindsight(steps_, before, d_);
    }
    const int settling = int(steps_.size()) >= 2 * stride_ ? stride_ : 0;
    if (settling && !settled_) settled_.reset(kernel_->copy()), begin(*settled_);
    for (int i = 0; i < settling; ++i) retake(*settled_, steps_[i]);
    if (settled_) kernel_.reset(settled_->copy());
    else begin(*kernel_);
    for (int i = settling; i < count; ++i) retake(*kernel_, steps_[i]);
    steps_.erase(steps_.begin(), steps_.begin() + settling);
  }

  // A kernel's latest estimate, axis by axis.
  void believe(const TrackKernel& kernel, Belief* axes) const {
    double mean[9], V[81];
    kernel.latest(mean, V);
    for (int i = 0, n = order_ * d_, p = 0; i < d_; ++i, p += order_) {
      const double* row = V + p * (n + 1);
      axes[i] = {mean[p], mean[p + 1], row[0], row[1], row[n + 1]};
    }
  }

  void add_drift(double* covariance) const {
    for (int i = 0; i < d_; ++i) covariance[i * order_ * (order_ * d_ + 1)] += now_.drift[i];
  }

  int order_, d_, lag_, stride_;
  Owned<TrackKernel> kernel_;
  Owned<TrackKernel> settled_;  // has taken all steps before `steps_`; none while there are none
  std::vector<Step> steps_;
  std::vector<Source> sources_;
  double origin_[3] = {}, position_[3] = {}, variances_[3] = {};  // the configured prior
  Now now_;
  Status stopped_ = kFailed;  // why the track cannot go on, or kQuiet
  bool is_revised_ = true;
};

}  // namespace rfls
