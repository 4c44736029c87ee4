defmodule ProctrailProbe.MixProject do
  use Mix.Project

  # With this file, Mix compiles the probe itself and does not need rebar3.
  def project do
    [app: :proctrail_probe, version: to_string(resource()[:vsn]), language: :erlang, deps: []]
  end

  def application do
    Keyword.take(resource(), [:mod, :registered])
  end

  defp resource do
    {:ok, [{:application, _, keys}]} = :file.consult(Path.join(__DIR__, "src/proctrail_probe.app.src"))
    keys
  end
end
