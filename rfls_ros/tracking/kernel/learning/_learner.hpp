// A kernel that learns q and R while it tracks, and hands them to the ordinary one.
#pragma once

#include <stdexcept>

#include "../_kernel.hpp"
#include "_source.hpp"

namespace rfls {

constexpr double kAhead = 4;    // later samples that have a say in a sample's R
constexpr double kBehind = 12;  // and in its q: a manoeuvre is sure only this late
constexpr double kFade = 0.8;   // of a manoeuvre's q, with each sample
constexpr double kYoung = 24;
constexpr double kLeeway = 2;
constexpr double kStiff = 1;
constexpr double kLong = 0.85;

struct Findings {
  bool known, stated;
  double factor, variances[3], drifts[3];
};

// The noise of a sample is known better a little later. So every half window, the kernel goes back
// to a copy from a window ago and takes the samples since then again.
class LearningKernel final : public TrackKernel {
 public:
  bool learns_density = false;
  std::vector<Plan> plans;  // by sensor

  LearningKernel(TrackKernel* kernel, int order, int d, int lag)
      : order_(order), d_(d), lag_(lag), stride_(std::max(4, lag / 2)), sure_level_(lag >= 10 ? 3 : 2) {
    kernel_.reset(kernel);
  }

  TrackKernel* copy() const override { return new LearningKernel(*this); }

  RFLS_RARE void start(const double* origin, const double* position,
                       const double* variances) override {
    std::copy_n(origin, d_, origin_), std::copy_n(position, d_, position_);
    std::copy_n(variances, order_, variances_);
    for (Source& source : sources_) source.interrupt();
    steps_.clear(), settled_.reset();
    time_ = boost_ = 0, age_ = 0, stopped_ = kQuiet, is_revised_ = true;
  }

  Status step(double dt, const double* y, const double* R, int id) override {
    if (id < 0 || id / 2 >= int(plans.size())) throw std::invalid_argument("an unknown sensor");
    if (stopped_ != kQuiet) return stopped_;
    time_ += dt;
    if (age_++) note_interval(interval_, dt);
    steps_.push_back({dt, id, y != nullptr});
    const bool is_urgent = y && learn(y, R, id);
    if (!y) steps_.back().density = density_;
    if (age_ == 1) begin(*kernel_);
    is_revised_ = !adapts();
    if (is_revised_) steps_.erase(steps_.begin(), steps_.end() - 1);
    else if (is_urgent || int(steps_.size()) >= 2 * stride_) revise(steps_.size() - 1);

    const double before = kernel_->misfit;
    const Status status = take(*kernel_, steps_.back());
    misfit += kernel_->misfit - before;
    weight = steps_.back().counts ? kernel_->weight : y ? 1 : 0;
    if (status == kJumped || status == kFailed) stopped_ = status, steps_.pop_back();
    return status;
  }

  Status flush_one() override {
    if (!is_revised_ && stopped_ == kQuiet) revise(steps_.size());
    is_revised_ = true;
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

  // The usual q of the model, or 0 while there is none.
  double density() const { return is_known_ ? model_density_ : 0; }

  // The last measurement's covariance, scaled as the q in use is to that of the settings.
  void nominal_noise(double* R) const {
    std::fill_n(R, d_ * d_, 0.);
    for (int i = 0; i < d_; ++i) R[i * (d_ + 1)] = noise_[i] * settings.density / density_;
  }

  // Those of the source that the sensor mostly is.
  RFLS_RARE Findings findings(int sensor) const {
    const Source* main = nullptr;
    for (const Source& source : sources_)
      if (source.id / 2 == sensor && source.spectrum.known() &&
          (!main || source.interval.count > main->interval.count))
        main = &source;
    if (!main) return {};
    Findings found{true, main->is_stated(), main->spectrum.noise};
    for (int i = 0; i < d_; ++i) {
      found.variances[i] = std::max(main->usual(i) / main->given[i].value, discord(*main));
      found.drifts[i] = main->drift(i);
    }
    return found;
  }

 private:
  struct Step {
    double dt;
    int id;
    bool counts, is_stale = false;
    double density = 0, y[3] = {}, R[9] = {}, factors[3] = {1, 1, 1};
  };

  static double bounded(double variance) { return std::clamp(variance, kLeast, kMost); }

  bool adapts() const {
    return learns_density ||
           std::any_of(plans.begin(), plans.end(), [](Plan plan) { return plan.learns_variance; });
  }

  double discord(const Source& source) const { return (1 - source.share) * source.discord.value; }

  Source& source_of(int id) {
    for (Source& source : sources_)
      if (source.id == id) return source;
    sources_.emplace_back().id = id;
    return sources_.back();
  }

  // Update the source, and set q and R of the last steps. Returns whether they changed greatly.
  bool learn(const double* y, const double* R, int id) {
    Step& step = steps_.back();
    std::copy_n(y, d_, step.y), std::copy_n(R, d_ * d_, step.R);
    Source& source = source_of(id);
    const Plan& plan = plans[id / 2];
    const bool was_known = source.spectrum.known();
    const Repeats::Kind kind = source.add(time_, y, R, d_, sure_level_);
    const double manoeuvre = learns_density ? source.spectrum.manoeuvre : 0;
    if (manoeuvre > 0) source.calm();
    if (sources_.size() > 1 && age_ > 1) compare(source, step);

    double information = 0;
    for (int i = 0; i < d_; ++i) {
      const double given = R[i * (d_ + 1)];
      if (plan.learns_variance) {
        const double own = source.spectrum.known() ? source.present(i) * given : guess(step);
        step.factors[i] = bounded(std::max(own, discord(source))) / given;
      }
      information += 1 / (noise_[i] = given * step.factors[i]) / d_;
    }
    weigh(source, information);
    const bool is_sudden = manoeuvre > 4 * std::max(boost_, usual_density_);
    boost_ = std::max(kFade * boost_, manoeuvre);
    model_density_ = learns_density ? std::max(for_model(usual_density_), least_density()) : settings.density;
    step.density = density_ = std::max(model_density_, boost_ > usual_density_ ? for_model(boost_) : 0);
    step.is_stale = kind == Repeats::kStale && adapts();
    step.counts = !step.is_stale;

    const bool is_young = source.interval.count < kYoung;
    const int last = steps_.size() - 1, reach = is_young ? 2 * kYoung : kBehind;
    bool was_standing = kind == Repeats::kStanding;
    for (int back = 1; back <= std::min(last, reach); ++back) {
      Step& earlier = steps_[last - back];
      earlier.density = is_young && !boost_ ? density_ : std::max(earlier.density, manoeuvre > 0 ? density_ : 0);
      if (earlier.id != id) continue;
      if ((was_standing &= earlier.is_stale)) earlier.is_stale = false, earlier.counts = true;
      if (!plan.learns_variance) continue;
      for (int i = 0; i < d_; ++i)
        if (is_young || back <= kAhead) earlier.factors[i] = step.factors[i];
        else if (manoeuvre > 0) earlier.factors[i] = std::min(earlier.factors[i], step.factors[i]);
    }
    return is_sudden || age_ <= 8 || source.spectrum.known() != was_known;
  }

  // A variance for a source that has shown no bend yet.
  double guess(const Step& step) const {
    double distance = 0;
    for (int i = 0; i < d_; ++i) distance += square(step.y[i] - origin_[i]);
    return is_known_ ? 1 / information_.value : distance > 0 ? distance / 4 : 1;
  }

  // Sources disagree by more than their noise, if only by their biases.
  void compare(Source& source, const Step& step) const {
    double mean[9], V[81], miss = 0, spread = 0;
    kernel_->latest(mean, V);
    const int n = order_ * d_;
    for (int i = 0, p = 0; i < d_; ++i, p += order_) {
      const double dt = step.dt, *row = V + p * (n + 1);
      miss += square(step.y[i] - mean[p] - dt * mean[p + 1]) / d_;
      spread += (row[0] + dt * (2 * row[1] + dt * row[n + 1])) / d_;
    }
    if (source.discord.count > 2) miss = std::min(miss, 25 * (spread + source.discord.value));
    source.discord.add(miss - spread, 30);
    source.discord.value = std::max(source.discord.value, 0.);
  }

  // Give each source its share of the track, and take q and the drift by those shares.
  void weigh(Source& newest, double information) {
    double total = 0;
    for (Source& source : sources_) {
      source.information *= 0.98;
      total += source.information += &source == &newest ? information : 0;
    }
    double known = 0, log_density = 0;
    std::fill_n(drift_, d_, 0.);
    for (Source& source : sources_) {
      source.share = source.information / total;
      const Plan& plan = plans[source.id / 2];
      for (int i = 0; i < d_; ++i)
        drift_[i] += source.share * (plan.learns_drift ? source.drift(i) : plan.drift[i]);
      if (!source.spectrum.known()) continue;
      // An R that is set too large needs a q that is too large as well.
      const double excess = std::max(source.spectrum.finest(), source.spectrum.noise);
      const double factor = plan.learns_variance ? 1 : std::max(1., 1 / excess);
      known += source.share;
      log_density += source.share * std::log(factor * source.spectrum.density);
    }
    is_known_ = known > 0;
    for (int i = 0; i < d_; ++i) axis_information_[i].add(1 / noise_[i], is_known_ ? 20 : 1);
    information_.add(information, is_known_ ? 20 : 1);
    if (is_known_) {
      usual_density_ = kStiff * std::exp(log_density / known);
    } else {
      usual_density_ = 100 * std::max(1 / information, guess(steps_.back())) / std::pow(interval(), 3);
    }
  }

  double interval() const { return interval_.value > 0 ? interval_.value : 1; }

  // The third-order model's acceleration has the spectrum q / (α² + ω²). It is made to equal the
  // learnt one at the frequency where the motion meets the noise.
  double for_model(double density) const {
    if (order_ == 2) return density;
    const double crossing = std::sqrt(density * information_.value / interval());
    return density * (square(settings.alpha) + std::min(crossing, square(8 / interval())));
  }

  // The tolerance already limits how many samples the smoother remembers. A q that asks for more
  // gains little, and can make the covariance oscillate: see `surely_settles` in stability.py.
  double least_density() const {
    const double root = std::sqrt(settings.tolerance), dt = interval();
    const double memory = lag_ * root < 0.65 ? kLong : order_ == 2 ? 0.35 : 0.24;  // times 1 / √c
    const double rate = square(root / (memory * dt));
    double information = axis_information_[0].value;
    for (int i = 1; i < d_; ++i) information = std::min(information, axis_information_[i].value);
    const double density = square(rate) * dt / information;
    return order_ == 2 ? density : density * std::max(square(settings.alpha), rate);
  }

  // Start a kernel. The configured prior has a scale of its own, so one as wide as the data need
  // takes its place, unless it names a position.
  void begin(TrackKernel& kernel) const {
    double variances[3];
    std::copy_n(variances_, order_, variances);
    if (adapts()) {
      const Step& first = steps_.front();
      double noise = 0, speed = 0;
      for (int i = 0; i < d_; ++i) noise = std::max(noise, first.R[i * (d_ + 1)] * first.factors[i]);
      double elapsed = 0;
      for (int j = 1; j < int(steps_.size()) && j < 4; ++j) {
        double distance = noise;
        for (int i = 0; i < d_; ++i) distance += square(steps_[j].y[i] - first.y[i]);
        elapsed += steps_[j].dt;
        if (steps_[j].counts && elapsed > 0) speed = std::max(speed, distance / square(elapsed));
      }
      if (std::equal(origin_, origin_ + d_, position_)) variances[0] = 100 * noise;
      if (speed > 0) variances[1] = 100 * speed;
      if (learns_density) variances[2] = first.density / (2 * settings.alpha);
    }
    kernel.start(origin_, position_, variances);
  }

  Status take(TrackKernel& kernel, const Step& step, bool may_doubt = true) const {
    kernel.settings = settings;
    kernel.settings.soft &= may_doubt && (is_known_ || !adapts());
    if (learns_density) kernel.settings.density = step.density;
    if (adapts()) kernel.settings.leeway = kLeeway;
    double R[9];
    for (int a = 0; a < d_; ++a)
      for (int b = 0; b < d_; ++b)
        R[a * d_ + b] = step.R[a * d_ + b] * std::sqrt(step.factors[a] * step.factors[b]);
    return kernel.step(step.dt, step.counts ? step.y : nullptr, R, 0);
  }

  // Take a step again. What it once took cannot end the track now.
  void retake(TrackKernel& kernel, const Step& step) const {
    if (take(kernel, step) == kJumped) take(kernel, step, false);
  }

  // Take the first `count` steps again, and keep only the last of them for the next time.
  void revise(int count) {
    const int settling = int(steps_.size()) >= 2 * stride_ ? stride_ : 0;
    if (settling && !settled_) settled_.reset(kernel_->copy()), begin(*settled_);
    for (int i = 0; i < settling; ++i) retake(*settled_, steps_[i]);
    if (settled_) kernel_.reset(settled_->copy());
    else begin(*kernel_);
    for (int i = settling; i < count; ++i) retake(*kernel_, steps_[i]);
    steps_.erase(steps_.begin(), steps_.begin() + settling);
  }

  void add_drift(double* covariance) const {
    for (int i = 0; i < d_; ++i) covariance[i * order_ * (order_ * d_ + 1)] += drift_[i];
  }

  int order_, d_, lag_, stride_, sure_level_;
  Owned<TrackKernel> kernel_;
  Owned<TrackKernel> settled_;  // has taken all steps before `steps_`; none while that is all
  std::vector<Step> steps_;
  std::vector<Source> sources_;
  double origin_[3] = {}, position_[3] = {}, variances_[3] = {};
  double time_ = 0, usual_density_ = 0, boost_ = 0, model_density_ = 0, density_ = 1;
  double drift_[3] = {}, noise_[3] = {1, 1, 1};
  Mean interval_, information_, axis_information_[3];
  long long age_ = 0;
  Status stopped_ = kFailed;
  bool is_known_ = false, is_revised_ = true;
};

}  // namespace rfls
