#!/usr/bin/ruby
# Sidekiq across a cut-over. Usage: PORT=6379 FOLDER=dir sidekiq_cutover.rb work|push
# cutover_test.go describes the folder.
require "sidekiq"

FOLDER = ENV.fetch("FOLDER")
Redis.silence_deprecations = true
Sidekiq.redis = {url: "redis://127.0.0.1:#{ENV.fetch("PORT")}/0", network_timeout: 60}

class CutoverJob
  include Sidekiq::Worker

  def perform(n)
    sleep 0.02
    File.write("#{FOLDER}/done", "#{n}\n", mode: "a")
  end
end

if Sidekiq.server?
  Sidekiq.options[:poll_interval_average] = 0.3
  require "sidekiq/scheduled"
  Sidekiq::Scheduled::Poller.prepend(Module.new { def initial_wait = nil })
elsif ARGV[0] == "work"
  exec RbConfig.ruby, Gem.bin_path("sidekiq", "sidekiq"), "-r", File.expand_path(__FILE__), "-c", "4"
else
  (1..20_000).each do |n|
    break if File.exist?("#{FOLDER}/stop")
    (n % 3).zero? ? CutoverJob.perform_in(2, n) : CutoverJob.perform_async(n)
    File.write("#{FOLDER}/pushed", "#{n}\n", mode: "a")
    sleep 0.01
  end
end
