#!/usr/bin/ruby
# Sidekiq through Sentinel. Usage: sidekiq_failover.rb work | push FIRST LAST
# failover_test.go describes the environment.
require "sidekiq"

Redis.silence_deprecations = true
Sidekiq.redis = {
  url: "redis://mymaster/0", password: ENV.fetch("PASSWORD"),
  sentinels: ENV.fetch("SENTINEL_PORTS").split.map { |port| {host: "127.0.0.1", port: port.to_i} }
}

class FailoverJob
  include Sidekiq::Worker

  def perform(n)
    File.write(ENV.fetch("JOURNAL"), "#{n}\n", mode: "a")
    sleep 0.01
    sleep 0.01 while File.exist?("#{ENV.fetch("JOURNAL")}.hold.#{n}")
  end
end

if ARGV[0] == "work"
  exec RbConfig.ruby, Gem.bin_path("sidekiq", "sidekiq"), "-r", File.expand_path(__FILE__), "-c", "4"
elsif ARGV[0] == "push"
  (ARGV[1].to_i..ARGV[2].to_i).each { |n| FailoverJob.perform_async(n) }
end
