// Runs a package's test files with package:test's own runner, one file at a time.
//
// The runner decides everything about the tests. This program replaces only its VM platform, so
// that one compiler serves file after file and nothing is written into the package.
//
// The arguments are the package's folder, a kernel file that the compiler may start from, and a
// test file. Without the last, it takes requests for test files as host.dart does.

// ignore_for_file: implementation_imports

import 'dart:async';
import 'dart:convert';
import 'dart:io';
import 'dart:isolate';

import 'package:stream_channel/isolate_channel.dart';
import 'package:test_api/backend.dart' show Runtime, SuitePlatform;
import 'package:test_core/src/executable.dart' as runner;
import 'package:test_core/src/runner/configuration.dart';
import 'package:test_core/src/runner/hack_register_platform.dart';
import 'package:test_core/src/runner/load_exception.dart';
import 'package:test_core/src/runner/platform.dart';
import 'package:test_core/src/runner/plugin/environment.dart';
import 'package:test_core/src/runner/plugin/platform_helpers.dart';
import 'package:test_core/src/runner/runner_suite.dart';
import 'package:test_core/src/runner/suite.dart';
import 'package:test_core/src/runner/version.dart';

const noTestsRan = 79;
const compileTimeError = 254;

Future<void> main(List<String> arguments) async {
  final folder = arguments[0];
  final compiler = Compiler((await Isolate.packageConfig)!, arguments[1]);
  // The report's header has the runner's version, which it looks up once in pub's files. Asking for it
  // in an empty folder keeps those files, which git seldom tracks, from becoming every test's inputs.
  Directory.current = Directory.systemTemp;
  testVersion;
  if (arguments.length > 2) {
    final code = await runFile(folder, arguments[2], compiler);
    compiler.stop();
    await Future.wait([stdout.flush(), stderr.flush()]);
    exit(code);
  }
  print('ready');
  await for (final line in stdin.transform(utf8.decoder).transform(const LineSplitter())) {
    final request = (jsonDecode(line) as List).cast<String>();
    final code = await runFile(folder, request.last, compiler);
    stderr.writeln(request.first);
    stdout.writeln(request.first + jsonEncode({'code': code, 'error': '', 'rss': ProcessInfo.currentRss}));
  }
  exit(0);
}

/// Prints the runner's report on one file, and returns the exit code for it.
Future<int> runFile(String folder, String file, Compiler compiler) async {
  // The working folder belongs to the process, so an earlier test may have moved it.
  Directory.current = folder;
  final platform = IsolatePlatform(compiler);
  registerPlatformPlugin([Runtime.vm], () => platform);
  await runner.runTests([
    '--reporter=json',
    // The configuration's name says where tests run, whatever dart_test.yaml prefers.
    '--platform=vm',
    if (Configuration.usage.contains('--compiler')) '--compiler=kernel',
    file,
  ]);
  if (exitCode == 1 && platform.failedToCompile) return compileTimeError;
  if (exitCode != noTestsRan) return exitCode;
  // A file without tests is no failure to `dart test` as long as another file has some.
  stdout.writeln(jsonEncode({'type': 'noTests', 'filtered': !platform.declaredNoTests}));
  return 0;
}

/// Loads a test file into a new isolate with asserts on, as `dart test` does.
class IsolatePlatform extends PlatformPlugin {
  final Compiler compiler;
  var failedToCompile = false;
  var declaredNoTests = false;

  IsolatePlatform(this.compiler);

  @override
  Future<RunnerSuite> load(String path, SuitePlatform platform, SuiteConfiguration config, Object message) async {
    final port = ReceivePort();
    final Isolate isolate;
    try {
      final program = await compiler.programFor(File(path).absolute.uri);
      isolate = await Isolate.spawnUri(program, [], port.sendPort, packageConfig: compiler.packages, checked: true);
    } on IsolateSpawnException catch (error) {
      port.close();
      failedToCompile = RegExp(r':\d+:\d+: Error: ').hasMatch(error.message);
      throw LoadException(path, error.message);
    }
    final channel = IsolateChannel<Object?>.connectReceive(port).transformStream(
      StreamTransformer<Object?, Object?>.fromHandlers(handleDone: (sink) {
        isolate.kill();
        sink.close();
      }),
    );
    // The JSON reporter asks where each test is declared, which is slow, and the farm does not use it.
    final settings = {...message as Map<String, Object?>, 'collectTraces': false};
    final suite = await deserializeSuite(path, platform, config, const PluginEnvironment(), channel, settings).suite;
    declaredNoTests = suite.group.entries.isEmpty;
    return suite;
  }
}

/// Keeps the SDK's frontend_server running, so that only the first test pays for shared libraries.
class Compiler {
  final Uri packages;
  final String seed;
  final folder = Directory('${Directory.systemTemp.path}/compiled-$pid');
  late final entry = File('${folder.path}/test.dart');
  Process? server;
  late StreamIterator<String> lines;
  var compiled = 0;

  Compiler(this.packages, this.seed);

  /// Returns a kernel file for the test, or its source if this VM has no frontend_server that works.
  Future<Uri> programFor(Uri test) async {
    // The farm empties the temporary folder between test files.
    folder.createSync(recursive: true);
    entry.writeAsStringSync('''
import 'dart:isolate';
import 'package:stream_channel/isolate_channel.dart';
import 'package:test_core/src/runner/plugin/remote_platform_helpers.dart';
import ${jsonEncode('${importUriOf(test)}').replaceAll(r'$', r'\$')} as test;

void main(List<String> _, SendPort port) {
  IsolateChannel<Object?>.connectSend(port).pipe(serializeSuite(() => test.main));
}
''');
    if (server != null) {
      server!.stdin.write('accept\nreset\nrecompile ${entry.uri} end\n${entry.uri}\nend\n');
    } else if (await start()) {
      server!.stdin.writeln('compile ${entry.uri}');
    } else {
      return entry.uri;
    }
    return await result() ?? entry.uri;
  }

  /// A test below lib/ must be the same library as the one that others import by its package.
  Uri importUriOf(Uri test) {
    for (final package in jsonDecode(File.fromUri(packages).readAsStringSync())['packages']) {
      final root = packages.resolve('${package['rootUri']}/'.replaceFirst(RegExp(r'//$'), '/'));
      final libraries = '${root.resolve(package['packageUri'] ?? '')}';
      if ('$test'.startsWith(libraries)) return Uri.parse('package:${package['name']}/${'$test'.substring(libraries.length)}');
    }
    return test;
  }

  Future<bool> start() async {
    final sdk = File(Platform.resolvedExecutable).parent.parent.path;
    final snapshot = '$sdk/bin/snapshots/frontend_server_aot.dart.snapshot';
    if (!File(snapshot).existsSync()) return false;
    try {
      server = await Process.start('$sdk/bin/dartaotruntime', [
        snapshot,
        '--sdk-root=$sdk',
        '--platform=lib/_internal/vm_platform_strong.dill',
        '--packages=$packages',
        '--output-dill=${folder.path}/out.dill',
        '--initialize-from-dill=$seed',
        '--incremental',
        '--no-link-platform',
        '--no-print-incremental-dependencies',
        '--enable-asserts',
        ...Platform.executableArguments.where(RegExp('^(-D|--define=|--enable-experiment=)').hasMatch),
      ]);
    } on ProcessException {
      return false;
    }
    server!.stdin.done.ignore();
    server!.stderr.listen(stderr.add);
    lines = StreamIterator(server!.stdout.transform(const Utf8Decoder(allowMalformed: true)).transform(const LineSplitter()));
    return true;
  }

  /// Reads the answer to a request. Returns null if the server ended instead.
  Future<Uri?> result() async {
    final key = await lines.moveNext() ? lines.current.split(' ').last : '';
    final messages = <String>[];
    while (await lines.moveNext()) {
      final line = lines.current;
      if (!line.startsWith(key)) messages.add(line);
      if (!line.startsWith('$key ')) continue;
      if (!line.endsWith(' 0')) {
        // A server that had kept a broken library might not report it to the next test.
        stop();
        throw IsolateSpawnException(messages.join('\n'));
      }
      final output = File(line.substring(key.length + 1, line.length - ' 0'.length));
      return output.renameSync('${folder.path}/test_${++compiled}.dill').uri;
    }
    stop();
    return null;
  }

  void stop() {
    server?.kill();
    server = null;
  }
}
